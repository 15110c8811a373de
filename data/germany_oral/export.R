# Writes the three data files in this folder from the R package spam: Rscript export.R
suppressMessages(library(spam))
id <- germany.info$id

write.csv(data.frame(district = id, observed = Oral$Y, expected = Oral$E), "counts.csv",
          row.names = FALSE, quote = FALSE)

records <- strsplit(readLines(system.file("demodata/germany.adjacency", package = "spam"))[-1], " +")
records <- lapply(records, as.integer)
records <- records[order(sapply(records, `[`, 1))]
writeLines(c("0 544 germany district", sapply(records, function(r)
  paste0(id[r[1] + 1], " ", r[2], "\n", paste(id[r[-(1:2)] + 1], collapse = " ")))), "districts.gal")

# Rows of NA separate the rings.
gap <- is.na(germany.poly[, 1])
ring <- cumsum(!gap & c(TRUE, head(gap, -1)))[!gap]
stopifnot(max(ring) == length(germany.info$polyid))
write.csv(data.frame(district = id[germany.info$polyid[ring]], ring = ring,
                     x = germany.poly[!gap, 1], y = germany.poly[!gap, 2]), "outlines.csv",
          row.names = FALSE, quote = FALSE)
