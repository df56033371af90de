# The static beta-binomial fits that tests/likelihood/test_counts.py holds as literals.
#
#     Rscript benchmarks/counts_reference.R
#
# The data come from arithmetic alone, so that the test builds the same without R.
suppressMessages({library(VGAM); library(glmmTMB)})
t <- 0:79
data <- data.frame(t = t / 40, post = as.numeric(t >= 40), total = 15 + (t * 37) %% 50)
noise <- ((t * t * 31 + t * 17) %% 101) / 101
data$count <- floor(data$total * (0.32 - 0.12 * data$post) * noise^2 + 0.5)
show <- function(name, estimate, se, llf) {
  cat(name, sprintf("%.10f", llf), "\n", sprintf("%.10f", estimate), "\n", sprintf("%.10f", se), "\n")
}

for (link in c("logit", "probit", "cloglog")) {
  fit <- glmmTMB(cbind(count, total - count) ~ t + post, dispformula = ~post, data = data,
                 family = glmmTMB::betabinomial(link))
  # Its optimiser stops about 1e-4 standard errors short, so finish on its own gradient.
  at <- fit$fit$par
  for (i in 1:5) {
    hessian <- numDeriv::jacobian(fit$obj$gr, at)
    at <- at - solve(hessian, c(fit$obj$gr(at)))
  }
  show(paste("glmmTMB", link), at, sqrt(diag(solve(hessian))), -fit$obj$fn(at))
}

# VGAM models logit(1 / (1 + phi)), which is -log(phi). Its errors use the expected information.
fit <- vglm(cbind(count, total - count) ~ t + post, VGAM::betabinomial(zero = 2), data = data,
            epsilon = 1e-14, criterion = "coefficients", maxit = 200)
order <- c(1, 3, 4, 2)
show("VGAM", coef(fit)[order] * c(1, 1, 1, -1), sqrt(diag(vcov(fit)))[order], logLik(fit))
cat(sum(data$count == 0), "zeros;", sum(data$count), "events\n")
print(sapply(c("VGAM", "glmmTMB"), function(name) format(packageVersion(name))))
