"""Text and spreadsheet tables: rows -> header -> roles of the columns -> AnnData."""
