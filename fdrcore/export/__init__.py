"""Everything that leaves the program: lists, tables, figures, reports and saved analyses."""

from fdrcore.export.annotate import annotated_h5ad
from fdrcore.export.formats import BATCH_FORMATS, FORMATS, write
from fdrcore.export.lists import name_list
from fdrcore.export.methods import methods_paragraph
from fdrcore.export.report import html_report
from fdrcore.export.reproduce import python_script, shell_command
from fdrcore.export.saved import load
from fdrcore.export.tables import delimited, score_table
from fdrcore.export.titles import file_stem, title
