# Writes the files in this folder with R itself and its package haven. The figures are synthetic.
library(haven)
wide <- data.frame(
  code = c("01", "10-12", "G", "Wages", "Surplus", "Output"),
  `01` = c(20.5, 31, 12, 50, 36.5, 150),
  `10-12` = c(61, 42.5, 25.5, 80, 41, 250),
  G = c(4.5, 30.5, 18.5, 100, 46.5, 200),
  Households = c(40, 86, 132, NA, NA, NA),
  Exports = c(24, 60, 12, NA, NA, NA),
  Output = c(150, 250, 200, NA, NA, NA)
)
flows <- as.matrix(wide[, -1])
dimnames(flows) <- list(wide$code, c(wide$code[1:3], "Households", "Exports", "Output"))
cells <- na.omit(data.frame(
  row = factor(rep(rownames(flows), 6)), col = rep(colnames(flows), each = 6), value = c(flows)
))

saveRDS(tibble::as_tibble(wide), "frame.rds")
saveRDS(data.frame(wide[, -1], row.names = wide$code), "row-names.rds", compress = FALSE)
saveRDS(flows, "matrix.rds", compress = "xz")
saveRDS(cells, "long.rds", compress = "bzip2")
note <- "synthetic"
twice <- function(x) 2 * x
save(flows, note, twice, file = "one.RData")
table <- list(Z = flows[1:3, 1:3], output = flows[1:3, "Output"])
save(table, cells, file = "several.rda")

names(wide)[2:3] <- c("_01", "c2")
attr(wide$c2, "label") <- "10-12"
write_dta(wide, "wide.dta")
write_sas(wide, "wide.sas7bdat")
write_xpt(wide, "wide.xpt")
cells$row <- labelled(as.integer(cells$row), setNames(seq_along(levels(cells$row)), levels(cells$row)))
cells$flag <- labelled(as.numeric(cells$value == 30.5), c(free = 0, confidential = 1))
cells$value <- labelled(cells$value, c(nil = 0))
cells$year <- as.Date("2019-01-01")
write_dta(cells, "labelled.dta")
saveRDS(read_dta("labelled.dta"), "labelled.rds")
cells$flag <- structure(as.numeric(cells$flag), label = "Confidential")
write_dta(cells, "labelled-flag.dta")
cells$col <- labelled(cells$col, c(Trade = "G"))
saveRDS(cells, "labelled-flag.rds")
wide$G[2] <- tagged_na("c")
write_dta(wide, "withheld.dta")
saveRDS(wide, "withheld.rds")
wide$G <- labelled(replace(wide$G, 2, tagged_na("a")), c(confidential = tagged_na("a")))
write_dta(wide, "labelled-as-withheld.dta")
saveRDS(wide, "labelled-as-withheld.rds")

names(dimnames(flows)) <- c("seller", "buyer")
saveRDS(t(flows), "buyers-first.rds")
years <- c(dimnames(flows), list(year = c("2018", "2019")))
saveRDS(array(c(2 * flows, flows), c(6, 6, 2), years), "years.rds")

coefficients <- unname(sweep(flows[1:3, 1:3], 2, flows["Output", 1:3], "/"))
colnames(coefficients) <- 1:3
saveRDS(coefficients, "column-names.rds")
