"""The ways to make a response function of a model that was fitted elsewhere."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import pandas as pd

from epifit.base.choices import Link, TimeBasis
from epifit.results.foreign.readers import of_arviz, of_lifelines, of_statsmodels
from epifit.results.response_core import ResponseCore
from epifit.terms.exposure import Exposures


class FromOtherLibraries(ResponseCore):
    """Constructors of `ResponseFunction`."""

    @classmethod
    def from_statsmodels(
        cls,
        result: Any,
        *,
        exposures: Exposures,
        columns: Mapping[str, str] | None = None,
        link: Link | None = None,
        time_basis: TimeBasis | None = None,
        months: Sequence[int] | None = None,
        endpoint: str | None = None,
        ages: Sequence[int] | None = None,
    ) -> Self:
        """The exposures' part of a statsmodels fit, with its own covariance, robust or not.

        An exposure may enter as a column of concentrations, as its powers, and as products with other exposures.
        Powers and products are recognised by their values, whatever they are called. Any other term that holds an
        exposure is refused, since the function would leave it out.

        Parameters
        ----------
        result : statsmodels results
            What `fit` returned for a GLM, GEE, GLMGam, Poisson, negative binomial, generalised Poisson, Logit,
            ConditionalLogit, ConditionalPoisson or PHReg model, or `fit_vb` or `fit_map` for a Bayesian mixed GLM.
            With `link`, also OLS, WLS, GLS or MixedLM.
        exposures : str, list of str, or dict of str to Exposure or dict
            The pollutants, by the names that an impact run will give them, with any `unit`, `metric`, `lags`,
            `start` and `increment`. By default an effect runs from 0 to 1. `lags` says which days the column is the
            mean of.
        columns : dict of str to str, optional
            The model's name for each exposure that it calls something else, as in ``{"o3": "o3_lag01"}``. A model
            of bare arrays calls its columns "x1", "x2" and so on.
        link : {"log", "logit", "identity"}, optional
            Read from the model. A linear model must state it: "identity" if the outcome is events per person per
            day (per year, if annual), or "log" if it is the natural logarithm of a count or a rate.
        time_basis : {"daily", "annual"}, optional
            Whether the columns hold each day's concentrations or long-term means. By default "annual" for PHReg,
            and otherwise "daily": state it for a cohort fitted by Poisson or logistic regression.
        months : list of int, optional
            The months, from 1 to 12, that the data covered. By default all year.
        endpoint : str, optional
            The health outcome, by the name that an impact run's baseline rates give it.
        ages : (int, int), optional
            The first and last age to which it applies.

        Returns
        -------
        ResponseFunction
            The function, ready for `effects`, `save` or an impact run.

        Raises
        ------
        InputError
            If the link is another, such as probit; a term such as ``o3:temp``, ``bs(o3)`` or a random slope holds
            an exposure; its column is standardised or redundant; or the fit is penalised.
        FitError
            If the fit has not converged.

        Warns
        -----
        StatisticalWarning
            If a column looks centred, is named as if lagged while `lags` is not stated, or has a namesake such as
            ``o3_lag2`` that is left out.

        Notes
        -----
        `fit_vb` has no covariance, and its errors are far too small. Its coefficients are carried with the inverse
        of the information at its variances of the random effects.

        See Also
        --------
        Fit.to_statsmodels : The other direction.

        Examples
        --------
        >>> import pandas as pd
        >>> import statsmodels.api as sm
        >>> import epifit, studies
        >>> days = pd.read_csv(studies.example_path("chicago") / "chicago.csv").head(730).dropna()
        >>> formula = "death ~ pm10 + o3 + cr(temp, df=4, constraints='center') + bs(day, df=14)"
        >>> model = sm.GLM.from_formula(formula, days.assign(day=days.index), family=sm.families.Poisson())
        >>> response = epifit.ResponseFunction.from_statsmodels(model.fit(scale="X2"), exposures=["pm10", "o3"])
        >>> response.effects(increment=10)[["effect", "rr", "lower", "upper"]].round(3)
          effect     rr  lower  upper
        0   pm10  1.002  0.998  1.006
        1     o3  0.998  0.985  1.010
        2  joint  1.000  0.987  1.012
        """
        fields = of_statsmodels(result, exposures, columns, link, time_basis)
        return cls(**fields, months=months, endpoint=endpoint, ages=ages)

    @classmethod
    def from_lifelines(
        cls,
        fitter: Any,
        *,
        exposures: Exposures,
        columns: Mapping[str, str] | None = None,
        data: pd.DataFrame | None = None,
        time_basis: TimeBasis = "annual",
        endpoint: str | None = None,
        ages: Sequence[int] | None = None,
    ) -> Self:
        """The exposures' part of a Cox model of lifelines, with its own covariance, robust or not.

        Terms are carried or refused as in `from_statsmodels`. A fitter does not keep its columns, so without `data`
        they are judged by name alone.

        Parameters
        ----------
        fitter : lifelines.CoxPHFitter or lifelines.CoxTimeVaryingFitter
            Fitted, with no penalizer.
        exposures : str, list of str, or dict of str to Exposure or dict
            The pollutants, with any `unit`, `metric`, `start` and `increment`. By default an effect runs from 0 to 1.
        columns : dict of str to str, optional
            The model's name for each exposure, power or product that is not recognised by its spelling, as in
            ``{"pm25": "fine", "pm25^2": "fine_squared"}``.
        data : pandas.DataFrame, optional
            The frame that was fitted. It lets the columns be checked and gives the function its percentiles. It is
            needed for the robust covariance of two or more coefficients, which lifelines does not keep.
        time_basis : {"annual", "daily"}, default "annual"
            Whether the columns hold long-term means or each day's concentrations.
        endpoint : str, optional
            The health outcome, by the name that an impact run's baseline rates give it.
        ages : (int, int), optional
            The first and last age to which it applies.

        Returns
        -------
        ResponseFunction
            The function, whose ratios are hazard ratios.

        Raises
        ------
        InputError
            If the model is another, such as an accelerated failure time model; it is penalised; a term cannot be
            carried; or it has both robust errors and `entry_col`, which lifelines' sandwich ignores.

        See Also
        --------
        Fit.to_lifelines : The other direction.

        Examples
        --------
        A simulated cohort, whose true hazard ratio is 1.65 for 10 units.

        >>> import numpy as np, pandas as pd
        >>> from lifelines import CoxPHFitter
        >>> import epifit
        >>> rng = np.random.default_rng(1)
        >>> pm25 = rng.uniform(5, 25, 400)
        >>> people = pd.DataFrame({"pm25": pm25, "years": rng.exponential(20 * np.exp(-0.05 * pm25))})
        >>> fitter = CoxPHFitter().fit(people, "years")
        >>> response = epifit.ResponseFunction.from_lifelines(fitter, exposures="pm25", data=people)
        >>> response.effects(increment=10)[["effect", "rr", "lower", "upper"]].round(2)
          effect   rr  lower  upper
        0   pm25  1.5   1.26   1.77
        """
        return cls(**of_lifelines(fitter, exposures, columns, data, time_basis), endpoint=endpoint, ages=ages)

    @classmethod
    def from_arviz(
        cls,
        trace: Any,
        *,
        exposures: Exposures,
        link: Link,
        columns: Mapping[str, str] | None = None,
        time_basis: TimeBasis = "daily",
        months: Sequence[int] | None = None,
        endpoint: str | None = None,
        ages: Sequence[int] | None = None,
    ) -> Self:
        """The exposures' coefficients in a posterior, with all their draws.

        A posterior does not say how its variables entered the model. Each one named here must be a coefficient per
        unit of concentration, neither standardised nor centred, and none of the others may hold an exposure.

        Parameters
        ----------
        trace : arviz.InferenceData, xarray.DataTree or xarray.Dataset
            What `pymc.sample` returned, under ArviZ 0.x or 1.x, or its posterior group.
        exposures : str, list of str, or dict of str to Exposure or dict
            The pollutants, with any `unit`, `metric`, `lags`, `start` and `increment`. By default an effect runs
            from 0 to 1. A scalar variable, or an element of a vector, is found if it is named "o3", "o3^2" or
            "o3:no2".
        link : {"log", "logit", "identity"}
            What is linear in the coefficients: the log of the rate, the log odds, or events per person per day
            (per year, if annual).
        columns : dict of str to str, optional
            The variable or element for each term that has another name, as in
            ``{"o3": "b_ozone", "no2": "beta[1]", "o3:no2": "beta[both]"}``.
        time_basis : {"daily", "annual"}, default "daily"
            Whether the model used each day's concentrations or long-term means.
        months : list of int, optional
            The months, from 1 to 12, that the data covered. By default all year.
        endpoint : str, optional
            The health outcome, by the name that an impact run's baseline rates give it.
        ages : (int, int), optional
            The first and last age to which it applies.

        Returns
        -------
        ResponseFunction
            A function whose estimates are posterior means, and whose intervals are percentiles of the draws.

        Raises
        ------
        InputError
            If a coefficient is missing or ambiguous, or another variable is named as a term that cannot be carried.

        Warns
        -----
        ConvergenceWarning
            If the sampler diverged, or R-hat of a coefficient is over 1.05.
        StatisticalWarning
            If another variable, such as ``o3_by_city``, is named after an exposure.

        Examples
        --------
        Made-up draws stand here for those of `pymc.sample`.

        >>> import numpy as np, xarray as xr
        >>> import epifit
        >>> draws = np.random.default_rng(1).normal([0.0008, 0.0005], 0.0002, (1, 2000, 2))
        >>> posterior = xr.Dataset({"beta": (["chain", "draw", "term"], draws)}, {"term": ["o3", "no2"]})
        >>> response = epifit.ResponseFunction.from_arviz(posterior, exposures=["o3", "no2"], link="log")
        >>> response.effects(increment=10)[["effect", "rr", "lower", "upper"]].round(3)
          effect     rr  lower  upper
        0     o3  1.008  1.004  1.012
        1    no2  1.005  1.001  1.009
        2  joint  1.013  1.007  1.019
        """
        fields = of_arviz(trace, exposures, columns, link, time_basis)
        return cls(**fields, months=months, endpoint=endpoint, ages=ages)
