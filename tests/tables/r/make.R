# Writes the files beside it, which test_r_frames.py reads. Run `Rscript make.R` in this folder,
# in a UTF-8 locale, with the packages haven, hms, bit64, data.table and survival.
library(haven)

d <- data.frame(site = c("a", "b", "a", "b"), x = c(1.5, NA, -3.25, NaN))
plain <- d
d$whole <- c(61L, NA, 47L, 55L)
d$falling <- 4:1
d$flag <- c(TRUE, NA, FALSE, TRUE)
d$empty <- NA
d$text <- c(" padded ", "", NA, "NA")
d$accents <- c("Łódź", iconv("Genève", "UTF-8", "latin1"), "a", "b")
d$deferred <- as.character(c(1, NA, 0.1 + 0.2, 25))
d$factor <- factor(c("z", "", NA, "y"), c("z", "y", "unused", ""))
d$na_level <- addNA(factor(c("u", NA, "v", "u")))
d$ordered <- ordered(c("severe", "none", NA, "mild"), c("none", "mild", "severe"))
d$date <- as.Date(c("2020-03-01", NA, "1899-12-31", "9999-12-31"))
d$idate <- data.table::as.IDate(d$date)
d$time <- as.POSIXct(c("2020-03-01 12:30:00", NA, "2020-07-01 00:00:00", NA), tz = "Asia/Tokyo")
d$unzoned <- .POSIXct(c(0, NA, 90, Inf))
d$weeks <- as.difftime(c(1.5, NA, 0, 2), units = "weeks")
d$clock <- hms::hms(c(90, NA, 0, 3600))
d$int64 <- bit64::as.integer64(c(5, NA, -1, 0))
d$barcode <- bit64::as.integer64(c("9007199254740993", NA, "1", "2"))
d$labelled <- labelled(c(2, 1, 9, tagged_na("a")), c(low = 1, high = 2, refused = 9, no = tagged_na("a")))
d$declared <- labelled_spss(c(1L, 99L, 2L, -8L), c(low = 1L, high = 2L, refused = 99L), 99L, c(-9L, -1L))
d$open_range <- labelled_spss(c(61.5, 998, 47, 999), c(unknown = 999), na_range = c(900, Inf))
d$lettered <- labelled_spss(c("M", "F", "X", "F"), c(male = "M", female = "F"), na_values = "X")
d$described <- structure(c(1, 2, 3, 4), label = "Weight", class = c("labelled", "numeric"))
d$as_is <- I(c(1, 2, 3, 4))
d$scaled <- scale(c(1, 2, 3, NA))
d$by_group <- tapply(1:4, d$site, sum)[d$site]
d$pcs <- matrix(1:8 / 2, 4, dimnames = list(NULL, c("PC1", "PC2")))
d$m <- matrix(c(1:7, NA), 4)
d$surv <- survival::Surv(c(5, 8, 2, 9), c(1, 0, 0, 1))
d$inner <- data.frame(u = 1:4, v = letters[1:4])
saveRDS(d, "classes.rds")
saveRDS(d, "classes_ascii.rds", ascii = TRUE)
save(d, file = "classes_version_2.rda", version = 2, compress = "xz")

odd <- plain
odd$list <- list(1, 2:3, "a", NULL)
odd$raw <- as.raw(1:4)
odd$cube <- array(1:16, c(4, 2, 2))
odd$broken_down <- as.POSIXlt(d$time)
odd$month <- structure(c(2020, 2020.25, 2021, 2022), class = "yearmon")
odd$native <- c("a", "b", "c", rawToChar(as.raw(c(0xa3, 0xf3, 0x64, 0x9f))))
odd$twice <- odd$again <- 1:4
names(odd)[names(odd) == "again"] <- "twice"
saveRDS(odd, "odd_columns.rds")

saveRDS(tibble::as_tibble(plain), "tibble.rds", compress = "bzip2")
saveRDS(data.table::as.data.table(plain), "data_table.rds", compress = FALSE)
saveRDS(rbind(plain, plain)[5:8, ], "subset.rds")
saveRDS(`rownames<-`(plain, c("007", "p2", "p3", "p4")), "row_names.rds")
saveRDS(matrix(1:4, 2, dimnames = list(c("p1", "p2"), c("u", "v"))), "matrix.rds")

model <- lm(whole ~ falling, d[c("whole", "falling")])
saveRDS(model, "model.rds")
saveRDS(1:4, "vector.rds")
helper <- compiler::cmpfun(function(x) paste("a", x))
bytes <- as.raw(1:3)
weights <- diag(2)
general <- glm(whole ~ falling, data = d[c("whole", "falling")])
base <- .BaseNamespaceEnv
for (name in paste0("v", 1:600)) assign(name, 1)
objects <- c("model", "general", "base", "helper", "bytes", "weights", paste0("v", 1:600), "plain")
save(list = objects, file = "workspace.RData", compress = "xz")
other <- data.frame(y = 1:2)
save(plain, other, file = "two_tables.RData")
