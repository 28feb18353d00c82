"""A pension valued one payment at a time, with nothing of mortlab's, to check its valuation against.

A life's mortality is `q(age, year)`, or an array `q[age, year]`: the chance that a life of that exact age, that many
whole years after the calculation date, dies within a year. It must reach 1; past an array's last age it is 1.
Rates and shares are fractions. The terms have the names of the arguments of `valuation.annuity`.
"""

import math


def chances_of_living(q, age, earlier_q=None, change=0):
    """The chance of living 0, 1, 2, ... years, down to 0. `earlier_q` applies for the first `change` years."""
    alive = [1.0]
    while alive[-1] > 0:
        year = len(alive) - 1
        if year > 200:
            raise ValueError("q never reaches 1.")
        rates = earlier_q if earlier_q is not None and year < change else q
        if callable(rates):
            dying = rates(age + year, year)
        else:
            dying = rates[age + year][year] if age + year < len(rates) else 1
        if math.isnan(dying):
            raise ValueError(f"There is no q at age {age + year} in year {year}.")
        alive.append(alive[-1] * (1 - float(dying)))
    return alive


def _at(alive, time):
    """With deaths spread evenly through each year."""
    year = int(time)
    return 0.0 if year + 1 >= len(alive) else alive[year] + (time - year) * (alive[year + 1] - alive[year])


def expectation(q, age, *, deferred_q=None, deferred=0, vesting_age=0):
    """The complete expectation of life."""
    return sum(chances_of_living(q, age, deferred_q, max(deferred, vesting_age - age))[1:]) + 0.5


def annuity(
    q,
    age,
    *,
    interest=0.05,
    deferred=0,
    vesting_age=0,
    frequency=1,
    approximation="udd",
    arrears=False,
    escalation=0.0,
    escalation_timing="anniversary",
    guarantee=0,
    form="member",
    deferred_q=None,
    deferred_interest=None,
    spouse_q=None,
    spouse_share=None,
    spouse_age_gap=0,
):
    """The value of 1 a year to a member of this whole age."""
    wait = max(deferred, vesting_age - age)
    member = chances_of_living(q, age, deferred_q, wait)
    spouse = [0.0] if spouse_q is None else chances_of_living(spouse_q, age - spouse_age_gap)
    share = (0.5 if form == "member" else 1.0) if spouse_share is None else spouse_share
    # The guarantee began at the vesting age, if that is past. Otherwise it begins when payment does.
    guarantee_starts = vesting_age - age if 0 < vesting_age < age else wait
    reaches_guarantee = _at(member, max(guarantee_starts, 0))
    to_vesting = (1 + (interest if deferred_interest is None else deferred_interest)) ** -wait

    def worth(year, part):
        """Today's value of 1 a year that falls due this far through this year of payment."""
        rises = year + (part - arrears / frequency if escalation_timing == "payment" else 0)
        return to_vesting * (1 + escalation) ** rises * (1 + interest) ** -(year + part)

    def expected(year, part, is_guaranteed):
        first = reaches_guarantee if is_guaranteed else _at(member, wait + year + part)
        second = _at(spouse, wait + year + part)
        paid = {
            "member": first + share * (1 - first) * second,
            "joint": first * second,
            "last_survivor": 1 - (1 - first) * (1 - second),
            "reversionary": share * (1 - first) * second,
        }
        return paid[form] * worth(year, part)

    total = 0.0
    for year in range(max(len(member), len(spouse), guarantee)):
        is_guaranteed = wait + year < guarantee_starts + guarantee
        for number in range(frequency):
            part = (number + arrears) / frequency
            if approximation == "woolhouse":
                # A straight line across the year, but what is guaranteed is valued exactly.
                certain = reaches_guarantee * is_guaranteed
                start, end = (expected(year, edge, is_guaranteed) - certain * worth(year, edge) for edge in (0, 1))
                total += certain * worth(year, part) + (1 - part) * start + part * end
            else:
                total += expected(year, part, is_guaranteed)
    return total / frequency


def annuity_at_part_age(q, age, **terms):
    """The straight line between the values at the whole ages on either side."""
    part = age % 1
    return (1 - part) * annuity(q, math.floor(age), **terms) + part * annuity(q, math.ceil(age), **terms)
