# Usage: Rscript peers.R Matrix|spam FOLDER
# Reads the CSR arrays that peers.py left in FOLDER, prints three times, and writes a solution.
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[2])
numbers <- function(name) readBin(name, "double", file.size(name) / 8)
p <- as.integer(numbers("p"))
i <- as.integer(numbers("i"))
x <- numbers("x")
n <- length(p) - 1L
b <- cos(0:(n - 1))
seconds <- function(work) system.time(work)[["elapsed"]]
deviates <- function() matrix(rnorm(64 * n), n)

if (arguments[1] == "Matrix") {
  library(Matrix)
  Q <- forceSymmetric(sparseMatrix(i = i + 1L, p = p, x = x))
  first <- seconds(L <- Cholesky(Q, LDL = FALSE, super = NA))
  again <- seconds(L <- update(L, Q))
  draws <- seconds(solve(L, solve(L, deviates(), system = "Lt"), system = "Pt"))
  solution <- as.numeric(solve(L, b))
} else {
  suppressMessages(library(spam))
  options(spam.cholsymmetrycheck = FALSE, spam.safemodevalidity = FALSE)
  Q <- new("spam", entries = x, colindices = i + 1L, rowpointers = p + 1L, dimension = c(n, n))
  first <- seconds(R <- suppressWarnings(chol(Q)))
  again <- seconds(R <- update(R, Q))
  draws <- seconds(backsolve(R, deviates()))
  solution <- as.numeric(backsolve(R, forwardsolve(R, b)))
}
writeBin(solution, "solution")
cat(first, again, draws)
