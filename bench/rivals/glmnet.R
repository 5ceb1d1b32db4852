# Usage: ROWS COLUMNS FILE FOLDS CHOSEN PENALTIES... Prints the seconds of glmnet's lasso path, with
# cross-validation if there is more than one fold, and then its intercept and coefficients at the chosen penalty.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- as.integer(arguments[1])
columns <- as.integer(arguments[2])
folds <- as.integer(arguments[4])
penalties <- as.numeric(arguments[-(1:5)])
input <- file(arguments[3], "rb")
y <- readBin(input, "double", rows, endian = "little")
x <- matrix(readBin(input, "double", rows * columns, endian = "little"), rows, byrow = TRUE)
close(input)
seconds <- system.time(
  fit <- if (folds > 1) {
    cv.glmnet(x, y, lambda = penalties, standardize = FALSE, nfolds = folds)$glmnet.fit
  } else {
    glmnet(x, y, lambda = penalties, standardize = FALSE)
  }
)[["elapsed"]]
cat(format(c(seconds, as.vector(coef(fit, s = as.numeric(arguments[5])))), digits = 17))
