# Makes the CSV files in this folder, with mgcv 1.8-41 on R 4.2:
#     Rscript mgcv.R "$GMRF_REFERENCE_DATA"
# Each model is fitted by REML, which for counts maximizes the Laplace approximation.
suppressMessages(library(mgcv))
folder <- commandArgs(TRUE)[1]
control <- gam.control(epsilon = 1e-9, newton = list(conv.tol = 1e-8))

laplacian <- function(name) {
  records <- lapply(strsplit(trimws(readLines(file.path(folder, name))[-1]), " +"), as.integer)
  W <- matrix(0, length(records), length(records))
  for (r in records) W[r[1], r[-(1:2)]] <- 1
  diag(rowSums(W)) - W
}

# The linear predictor without its offset, and its posterior standard deviation.
save_predictor <- function(model, name, rows = TRUE) {
  X <- predict(model, type = "lpmatrix")[rows, ]
  write.csv(data.frame(mode = round(X %*% coef(model), 7),
                       sd = round(sqrt(rowSums((X %*% model$Vp) * X)), 7)),
            paste0(name, ".csv"), row.names = FALSE, quote = FALSE)
}

# mgcv divides each smooth's penalty by S.scale.
precision <- function(model) unname(model$sp / model$smooth[[1]]$S.scale)

germany <- read.table(file.path(folder, "germany_oral.txt"), col.names = c("region", "E", "y"))
germany$region <- factor(germany$region)
R <- laplacian("germany.graph")
dimnames(R) <- rep(list(levels(germany$region)), 2)
oral <- gam(y ~ s(region, bs = "mrf", xt = list(penalty = R)), offset = log(E), family = poisson,
            data = germany, method = "REML", control = control)
save_predictor(oral, "germany")

tokyo <- read.table(file.path(folder, "tokyo_rainfall.txt"), header = TRUE)
tokyo$day <- factor(tokyo$time)
I <- diag(366)
R <- crossprod(I[c(366, 1:365), ] - 2 * I + I[c(2:366, 1), ])
dimnames(R) <- rep(list(levels(tokyo$day)), 2)
rain <- gam(cbind(y, n - y) ~ s(day, bs = "mrf", xt = list(penalty = R)), family = binomial,
            data = tokyo, method = "REML", control = control)
save_predictor(rain, "tokyo")

# BYM2 is the sum of two random effects with variances rho / tau and (1 - rho) / tau. The first
# sums to zero on the mainland, with a geometric mean variance of 1, and is N(0, 1) on each island.
scotland <- read.table(file.path(folder, "scotland_lip.txt"), header = TRUE)
R <- laplacian("scotland_islands.graph")
mainland <- diag(R) > 0
C <- diag(56)
inverse <- solve(R[mainland, mainland] + 1 / 53) - 1 / 53
C[mainland, mainland] <- inverse / exp(mean(log(diag(inverse))))
root <- with(eigen(C), vectors[, 1:55] %*% diag(sqrt(values[1:55])))
# mgcv wants more rows than coefficients, so each row enters three times with a third of the weight.
thrice <- rep(1:56, 3)
lip <- gam(Counts ~ X + U + V, offset = log(E), family = poisson, method = "REML",
           data = c(scotland[thrice, ], list(U = root[thrice, ], V = diag(56)[thrice, ])),
           weights = rep(1 / 3, 168), control = control,
           paraPen = list(U = list(diag(55)), V = list(diag(56))))
save_predictor(lip, "scotland", 1:56)
variances <- unname(1 / lip$sp)

# With rho = 1/2 the two effects share one precision, which is 2 tau.
half <- gam(Counts ~ X + U, offset = log(E), family = poisson, method = "REML",
            data = c(scotland[thrice, ], list(U = cbind(root, diag(56))[thrice, ])),
            weights = rep(1 / 3, 168), control = control, paraPen = list(U = list(diag(111))))
save_predictor(half, "scotland_half", 1:56)

scalars <- c(germany_tau = precision(oral), germany_reml = unname(oral$gcv.ubre),
             tokyo_tau = precision(rain), tokyo_reml = unname(rain$gcv.ubre),
             scotland_tau = 1 / sum(variances), scotland_rho = variances[1] / sum(variances),
             scotland_reml = unname(lip$gcv.ubre), scotland_slope = unname(coef(lip)["X"]),
             scotland_slope_sd = sqrt(lip$Vp[2, 2]), scotland_half_tau = unname(half$sp) / 2,
             scotland_half_reml = unname(half$gcv.ubre))
write.csv(data.frame(name = names(scalars), value = signif(scalars, 10)), "scalars.csv",
          row.names = FALSE, quote = FALSE)
