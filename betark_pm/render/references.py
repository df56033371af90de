"""The works that a methods section cites."""

from collections.abc import Iterable

# Each work, under the words by which a methods section names it.
_WORKS = {
    "Abadie et al. 2010": "Abadie A, Diamond A, Hainmueller J. Synthetic control methods for "
    "comparative case studies: estimating the effect of California's tobacco control program. "
    "J Am Stat Assoc 2010;105(490):493-505.",
    "panel-corrected": "Beck N, Katz JN. What to do (and not to do) with time-series "
    "cross-section data. Am Polit Sci Rev 1995;89(3):634-647.",
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y. Controlling the false discovery "
    "rate: a practical and powerful approach to multiple testing. J R Stat Soc B "
    "1995;57(1):289-300.",
    "Borusyak et al. 2024": "Borusyak K, Jaravel X, Spiess J. Revisiting event-study designs: "
    "robust and efficient estimation. Rev Econ Stud 2024;91(6):3253-3285.",
    "Driscoll-Kraay": "Driscoll JC, Kraay AC. Consistent covariance matrix estimation with "
    "spatially dependent panel data. Rev Econ Stat 1998;80(4):549-560.",
    "Hoeting et al. 1999": "Hoeting JA, Madigan D, Raftery AE, Volinsky CT. Bayesian model "
    "averaging: a tutorial. Stat Sci 1999;14(4):382-417.",
    "Linden's": "Linden A. Beta regression with autoregressive errors for interrupted time series "
    "analysis of proportion and rate outcomes: a simulation study. Manuscript.",
    "Lopez Bernal et al. 2017": "Lopez Bernal J, Cummins S, Gasparrini A. Interrupted time series "
    "regression for the evaluation of public health interventions: a tutorial. Int J Epidemiol "
    "2017;46(1):348-355.",
    "Newey-West": "Newey WK, West KD. A simple, positive semi-definite, heteroskedasticity and "
    "autocorrelation consistent covariance matrix. Econometrica 1987;55(3):703-708.",
    "Paule and Mandel 1982": "Paule RC, Mandel J. Consensus values and weighting factors. J Res "
    "Natl Bur Stand 1982;87(5):377-385.",
    "Röver et al. 2015": "Röver C, Knapp G, Friede T. Hartung-Knapp-Sidik-Jonkman approach and its "
    "modification for random-effects meta-analysis with few studies. BMC Med Res Methodol "
    "2015;15:99.",
}


def cited(paragraphs: Iterable[str]) -> list[str]:
    text = " ".join(paragraphs)
    return [work for words, work in _WORKS.items() if words in text]
