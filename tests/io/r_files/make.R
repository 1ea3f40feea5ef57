# Writes the files in this folder: Rscript make.R. The classes have only the slots that are read.
library(Matrix)
genes <- c("CD3D", "ISG15", "LYZ", "ACTB")
cells <- paste0("cell", 1:6)
dense <- matrix(c(0:23 %% 5), 4, dimnames = list(genes, cells))
counts <- as(dense, "CsparseMatrix")
labels <- data.frame(
  condition = factor(c("stim", "ctrl", NA, "ctrl", "stim", "ctrl"), levels = c("stim", "ctrl")),
  donor = c("Zoë", NA, "b", "b", "None", "b"), n = c(1:5, NA), ok = c(TRUE, NA), row.names = cells
)
slots <- function(...) sapply(c(...), function(name) "ANY")
Seurat <- setClass("Seurat", slots = slots("assays", "meta.data", "active.assay", "misc"))
Assay <- setClass("Assay", slots = slots("counts", "data"))
Assay5 <- setClass("Assay5", slots = slots("layers", "cells", "features"))
OnDisk <- setClass("MatrixDir", slots = slots("dir"))
DFrame <- setClass("DFrame", slots = slots("rownames", "listData"))
Assays <- setClass("SimpleAssays", slots = slots("data"))
Experiment <- setClass("SingleCellExperiment", slots = slots("assays", "colData", "NAMES"))
seurat <- function(...) Seurat(
  assays = list(...), meta.data = labels[6:1, ], active.assay = "ADT",
  misc = list(compiler::cmpfun(function(x) x + 1), new.env())
)

saveRDS(seurat(ADT = Assay(counts = counts[1:2, ]), RNA = Assay(counts = counts, data = log1p(counts))), "seurat3.rds")
odd <- 1:6 %% 2 == 1
split <- c("counts.a", "counts.b")
saveRDS(seurat(RNA = Assay5(
  layers = setNames(list(unname(counts[, !odd]), unname(counts[, odd])), split),
  cells = matrix(c(!odd, odd), 6, dimnames = list(cells, split)),
  features = matrix(TRUE, 4, 2, dimnames = list(genes, split))
)), "seurat5_split.rds")
saveRDS(seurat(RNA = Assay(counts = OnDisk(dir = "elsewhere"))), "seurat_on_disk.rds")
saveRDS(Experiment(
  assays = Assays(data = DFrame(listData = list(logcounts = log1p(dense), counts = unname(counts)))),
  colData = DFrame(rownames = cells, listData = as.list(labels)), NAMES = genes
), "experiment.rds", compress = "xz")
saveRDS(counts, "sparse.rds")
saveRDS(t(dense), "dense.rds", compress = FALSE)
saveRDS(as.data.frame(dense), "frame.rds")
save(counts, genes, file = "workspace.RData")


corrected <- Assay(counts = counts[0, 0], data = counts - 1)
visium <- seurat(integrated = corrected, SCT = Assay(counts = counts * 2), Spatial = Assay(counts = counts))
visium@active.assay <- "integrated"
visium@meta.data <- data.frame(
  cluster = as.character(c(1L, NA, 100000L, 1L, NA, 2L)), dose = as.character(c(0.5, NA, 1, 1, 2, 2)),
  day = as.Date("2024-02-28") + c(0:4, NA),
  time = as.POSIXct("2024-07-01 00:30:00", tz = "Europe/Paris"), row.names = cells
)
saveRDS(visium, "seurat_integrated.rds")
saveRDS(edgeR::DGEList(dense, group = rep(c("a", "b"), 3), genes = data.frame(size = 1:4)), "dgelist.rds")
saveRDS(list(abundance = dense / 7, counts = dense, length = dense + 900, countsFromAbundance = "no"), "tximport.rds")
