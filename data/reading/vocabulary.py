"""The words that people put in headers, titles and labels, and what they mean."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from ...core import limits
from ...core.errors import InputError, did_you_mean

ENGLAND_AND_WALES = "England & Wales"
UNITED_KINGDOM = "United Kingdom"
ASSURED_LIVES = "Assured Lives"
KEYS = ("age", "year", "birth_year", "sex", "region")
ALL_AGES, UNKNOWN_AGE = "=", "?"
GROUP = "(group|grp|band|range)s?"

# Each role's names, best first: "exposure" outranks "population" when a file has both.
_HEADERS = {
    "age": rf"(attained |exact |single year of |single )?ages?( x| exact| in years| years| attained| ?{GROUP}"
    r"| (at )?(last|nearest|next)( birthday)?| at death)?|x|age year|year age",
    "year": r"(calendar |cal |registration |iso ?)?(years?|yr)( t| of (death|registration|occurrence))?"
    r"|t|period|time",
    "birth_year": r"birth ?year|year of birth|yob|birth cohort",
    "sex": r"sex|gender",
    "region": r"country|region|area( name)?|territory|nation|population (name|label)",
    "deaths": r"(number of |no of |actual |observed |registered |total |n )?deaths?( counts?| registrations)?"
    r"|d ?x ?t?|d|dths?",
    "exposure": r"(central |initial )?(exposures?( to risk)?|exposed( to risk)?|etr)( central| initial)?"
    r"|e ?c? ?x ?t?|ex ?c|e|expo?s?|(person|life) years",
    "population": r"(mid ?year |total |1 jan(uary)? )?(populations?|pops?|popn)( estimates?| size)?"
    r"( (on |at )?(1|1st) jan(uary)?)?|(number of )?lives",
    "in_force": r"in ?force",
    "q": r"(1 ?000 ?x? ?)?q ?[xy]?|mortality rates?|rates? of mortality|probability of death",
    "m": r"m ?x|mu|(central |crude )?death rates?|crude rates?",
    "l": r"l ?[xy]",
    "improvement": r"(annual |mortality )?improvements?( rates?)?",
    "reduction_factor": r"(cumulative )?reduction factors?|rf",
    "aggregate": r"aggregate",
    "age_period": r"age period",
    "cohort": r"cohort",
    "open": r"open( interval| ended)?",
}
_IN_TITLES = {
    "m": r"(death|mortality) rates?|mx",
    "deaths": r"deaths?|dxt?",
    "exposure": r"exposures?|exposed|etr|ext?|person years",
    "population": r"populations?|pops?|popn",
    "in_force": r"in ?force",
    "improvement": r"improvements?",
    "reduction_factor": r"reduction factors?",
    "log_mu": r"log ?(mu|µ|μ)s?",
    "se": r"standard (errors?|deviations?)",
}
# HMD gives the sex of its life tables in their names, as in mltper_1x1.txt.
_SEXES = {
    "male": r"males?|m[ae]n|boys|mlt(?:per|coh)|mannen|hommes|m\xe4nner",
    "female": r"females?|wom[ae]n|girls|flt(?:per|coh)|vrouwen|femmes|frauen",
}
_CMI_TABLE = re.compile(r"s[1-4][pnid]([mf])[al](?: (?:vl|[lmh]))?|(?:p[cn]?|[aiw])([mf])[al]?(?:80|92|00|08|16)")
RELATIONS = r"spouses?|widow(er)?s?|wife|wives|husbands?|partners?|depend[ae]nts?"
# Words that change the meaning of no table's figures.
_HARMLESS = re.compile(
    r"an?|s|the|of|in|at|on|as|by|to|for|from|and|or|are|is|all|each|both|totals?|sheet\d*|tab(le)?s?\d*|data|figures"
    r"|values?|notes?|numbers?|no|ages?d?|years?|yrs?|exact|attained|single|calendar|sex(es)?|gender|persons?|people"
    r"|lives|life|members?|pensioners?|annuitants?|deaths?|mortality|rates?|provisional|revised|final|rounded|national"
    r"|england|wales|scotland|northern|ireland|united|kingdom|uk|great|britain"
    r"|alter|jahr|leeftijd|jaar|\xe2ge|ann[e\xe9]e|edad|a\xf1o|et\xe0|anno"
)
_BOTH_SEXES = r"totals?|persons?|both( sexes)?|all( persons| people)?|t"
_POPULATIONS = {
    ENGLAND_AND_WALES: r"england (and )?wales|e ?w|gbrtenw",
    UNITED_KINGDOM: r"united kingdom|u ?k|gbr np",
    ASSURED_LIVES: r"assured lives|permanent assurances?( lives)?",
}
_WHOLE = r"(\d{1,9})(?:[.,]0*)?"
_OPEN = r"\s*(?:\+|plus|(?:and|or|&) (?:over|above|older|more|up))"
_YEARS = r"(?: ?(?:years?|yrs?)(?: old)?)?"
# [note 3], [p], (r), an asterisk, a dagger or a superscript.
_FOOTNOTE = re.compile(
    r"( ?(\[[^]]{1,12}\]|\((?:notes? [\d, ]+|[a-z]|provisional|revised)\)|[*\u2020\u2021\xb9\xb2\xb3\u2070-\u2079]))+$"
)


class Header(NamedTuple):
    role: str | None
    sex: str | None


class Label(NamedTuple):
    """An age or a year. `mark` is "+" for that and all later ones, and "-" for that and all earlier ones.

    On a year that is written twice, the marks tell the figures after a change of territory from those before.
    """

    value: int
    mark: str = ""


class Band(NamedTuple):
    """`width` ages from `value`. `mark` is "+" for an open group, and may be `ALL_AGES` or `UNKNOWN_AGE`."""

    value: int
    mark: str = ""
    width: int = 1


def words(text: object) -> str:
    """Lower-case words with single spaces, whatever the case and punctuation."""
    return _words(str(text)[:500])


@lru_cache(maxsize=4096)
def _words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)
    spaced = re.sub(r"[\xb9\xb2\xb3\u2070-\u2079]", " ", spaced)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


@lru_cache(maxsize=4096)
def header(cell: object) -> Header:
    """What a column's header says it holds.

    >>> header("Male deaths"), header("Exposed-to-Risk (years)")
    (Header(role='deaths', sex='male'), Header(role='exposure', sex=None))
    """
    if not isinstance(cell, str) or len(cell) > 100:
        return Header(None, None)
    name = words(re.sub(r"\[.*?\]|\(.*?\)", " ", cell))
    name = re.sub(r" (in )?(thousands|millions|000s?)$| per (cent|mille|thousand|1[0 ]+)$", "", name)
    sex = sex_in(cell)
    if sex:
        name = words(re.sub(rf"\b({_SEXES[sex]})\b", " ", name))
    for text, own_sex in ((name, sex), *_without_letter(name)):
        for role, pattern in _HEADERS.items():
            if re.fullmatch(pattern, text):
                if role == "deaths" and re.search(r"\bper\b|\brates?\b", words(cell)):
                    role = "m"
                return Header(role, own_sex or ("female" if re.fullmatch(r"[ql] ?y", text) else None))
    sex = sex if not name else sex_label(name) if name != "t" else None
    return Header("value", sex) if sex else Header(None, None)


def stacked_header(cells: Sequence[object]) -> Header:
    """What a header of several rows says: the lowest row that names a role gives it, and any row the sex.

    >>> stacked_header(["Males", "qx"]), stacked_header(["Deaths", "F"])
    (Header(role='q', sex='male'), Header(role='deaths', sex='female'))
    """
    headers = [header(cell) for cell in reversed(cells) if cell != ""]
    if len(headers) < 2:
        return headers[0] if headers else Header(None, None)
    sex = next((header_sex for _, header_sex in headers if header_sex), None) or next(
        filter(None, map(sex_in, cells)), None
    )
    sex = None if is_anothers_sex(" ".join(map(str, cells))) else sex
    roles = [role for role, _ in headers]
    # A word that mortlab does not know, under a sex, names some measure or other: it is not that sex's only figure.
    return Header(next((role for role in roles if role not in (None, "value")), roles[0]), sex)


def spoken_role(key: str) -> str:
    """A key as users name it."""
    return "area" if key == "region" else key


def _without_letter(name: str) -> list[tuple[str, str]]:
    """`m_qx` and `deaths_f` name a sex by one letter."""
    found = re.fullmatch(r"([mf]) (.+)", name) or re.fullmatch(r"(.+) ([mf])", name)
    if not found:
        return []
    letter, rest = found.groups() if len(found[1]) == 1 and found[1] in "mf" else found.groups()[::-1]
    return [(rest, "male" if letter == "m" else "female")]


def _only(text: object, patterns: dict[str, str]) -> list[str]:
    plain = words(text)
    return [name for name, pattern in patterns.items() if re.search(rf"\b({pattern})\b", plain)]


def sex_in(title: object) -> str | None:
    """The sex that a title names, if it names just one, and as that of the lives themselves."""
    found = _only(title, _SEXES)
    return found[0] if len(found) == 1 and not is_anothers_sex(title) else None


def sex_of_cmi_table(name: str) -> str | None:
    """The sex in a name such as S3PFA, S2PMA_L, PCMA00 or AF92."""
    found = _CMI_TABLE.fullmatch(words(name))
    return sex_label(found[1] or found[2]) if found else None


def is_anothers_sex(title: object) -> bool:
    """Whether a sex that a title names may be someone else's.

    >>> is_anothers_sex("Widows of male pensioners"), is_anothers_sex("Deaths of males")
    (True, False)
    """
    text, sexes = words(title), sex_words(_SEXES)
    owners = re.findall(rf"(\w+) of (?:an? |the )?(?:{sexes})\b", text)
    is_owned = any(not (is_harmless(word) or header(word).role or measure_in(word)) for word in owners)
    return is_owned or all(re.search(rf"\b({pattern})\b", text) for pattern in (sexes, RELATIONS))


def sex_words(sexes: Iterable[str]) -> str:
    """A pattern of the words for these sexes."""
    return "|".join(_SEXES[sex] for sex in sexes)


def is_harmless(word: str) -> bool:
    """Whether a word is known to say nothing of a table's unit, sex, kind of rate or kind of age."""
    return bool(_HARMLESS.fullmatch(word))


def measure_in(title: object) -> str | None:
    """What a title says its table holds, if it names just one thing."""
    found = _only(title, _IN_TITLES)
    if "m" in found and "deaths" in found:
        found.remove("deaths")
    if "population" in found and len(found) == 2 and "deaths" not in found:
        found.remove("population")
    return found[0] if len(found) == 1 else None


def population_in(title: object) -> str | None:
    """The known population that a title names, if it names just one."""
    found = _only(title, _POPULATIONS)
    return found[0] if len(found) == 1 else None


def population_name(name: str) -> str:
    """One spelling for the known populations; any other name as it is."""
    return next((known for known, pattern in _POPULATIONS.items() if re.fullmatch(pattern, words(name))), name)


def without_known_words(title: str) -> str:
    """What a sheet's name says beyond the sex and the measure."""
    known = "|".join([*_SEXES.values(), *_IN_TITLES.values()])
    return " ".join(word for word in re.findall(r"[^\W_]+", title) if not re.fullmatch(known, word.lower()))


@lru_cache(maxsize=256)
def sex_label(cell: object) -> str | None:
    """ "male", "female" or "total" from a cell of a sex column. Numeric codes differ by source, so are not read."""
    text = words(cell)
    if re.fullmatch(_BOTH_SEXES, text):
        return "total"
    return next((sex for sex, pattern in _SEXES.items() if re.fullmatch(f"{pattern}|{sex[0]}", text)), None)


def parse_sex(value: str) -> str:
    """A sex given as an argument."""
    if (sex := sex_label(value)) is None:
        raise InputError(f"sex must be male or female; got {value!r}.{did_you_mean(str(value), _SEXES)}")
    return sex


def _text(cell: object) -> str:
    if isinstance(cell, str) and re.fullmatch(r"\d(\.\d{1,17})?[eE]\+?\d\d?", cell):
        cell = float(cell)
    if isinstance(cell, float):
        return f"{cell:.12g}"
    return _FOOTNOTE.sub("", " ".join(str(cell)[:60].lower().strip("'=\"").split()))


@lru_cache(maxsize=4096)
def age_label(cell: object) -> Label | None:
    """An age, open or not.

    >>> age_label("90 and over"), age_label("20.00")
    (Label(value=90, mark='+'), Label(value=20, mark=''))
    """
    text = _text(cell)
    if re.fullmatch(rf"(< ?|under ?|less than )1{_YEARS}", text):
        return Label(0)
    lowest = re.fullmatch(r"(?:<=|=<|\u2264) ?(\d{1,2})|(\d{1,2}) (?:and|or|&) (?:under|below|younger|less)", text)
    if lowest:
        return Label(int(lowest[1] or lowest[2]), "-")
    found = re.fullmatch(rf"(?:aged?[ _]?|x)?(>= ?|≥ ?)?{_WHOLE}{_YEARS}({_OPEN})?{_YEARS}", text)
    if not found or int(found[2]) > limits.AGES[1]:
        return None
    return Label(int(found[2]), "+" if found[1] or found[3] else "")


@lru_cache(maxsize=4096)
def year_label(cell: object) -> Label | None:
    """A calendar year or year of birth."""
    text = re.sub(r"^([123])[,.' ](\d{3})", r"\1\2", _text(cell)) if isinstance(cell, str) else _text(cell)
    found = re.fullmatch(
        rf"(?:year[ _]?|mid[-\u2013 _.]?|[xy])?{_WHOLE} ?([+-]?)(?: ?[pr]|( (?:and|&) (?:later|after|beyond)))?", text
    )
    if not found or not limits.YEARS[0] <= int(found[1]) <= limits.YEARS[1]:
        return None
    return Label(int(found[1]), "+" if found[3] else found[2])


@lru_cache(maxsize=4096)
def span_label(cell: object) -> tuple[int, int] | None:
    """A range such as 5-9 or 2005-07."""
    found = re.fullmatch(r"(?:aged? ?)?(\d{1,4}) ?(?:[-\u2013\u2014/]|to) ?(\d{1,4})(?: years)?", _text(cell))
    if not found:
        return None
    first, last = found.groups()
    if len(first) == 4 and len(last) == 2:
        start, end = int(first), int(first) + (int(last) - int(first)) % 100
        # 1999-01 ends in 2001, but 2024-01 is a month.
        is_month = end // 100 > start // 100 and 1 <= int(last) <= 12 and (end - start > 10 or start >= 2000)
        return None if is_month else (start, end)
    return int(first), int(last)


@lru_cache(maxsize=4096)
def band_label(cell: object) -> Band | None:
    """An age, or a band of ages.

    >>> band_label("60-64"), band_label("[60,65)"), band_label("Under 15")
    (Band(value=60, mark='', width=5), Band(value=60, mark='', width=5), Band(value=0, mark='', width=15))
    """
    if age := age_label(cell):
        return Band(0, "", age.value + 1) if age.mark == "-" else Band(*age)
    text = re.sub(rf"^(ages?d?[ _]?|y)|{_YEARS}$", "", _text(cell))
    if found := re.fullmatch(r"(?:< ?|under ?|less than )(\d{1,3})|\[(\d{1,3}), ?(\d{1,3})\)", text):
        first, last = int(found[2] or 0), int(found[1] or found[3]) - 1
    elif found := re.fullmatch(r"(\d{1,3}) ?(?:[-_\u2013\u2014]|to) ?(\d{1,3})", text):
        first, last = int(found[1]), int(found[2])
    else:
        return None
    return Band(first, "", last - first + 1) if first <= last <= limits.AGES[1] else None


def band_or_remainder(cell: object) -> Band | None:
    """A band of ages, or else the mark of all ages together, or of those that are not known."""
    if band := band_label(cell):
        return band
    if is_total(cell) or words(cell) == "tot":
        return Band(0, ALL_AGES)
    return Band(0, UNKNOWN_AGE) if is_unknown_age(cell) else None


def is_total(cell: object) -> bool:
    """Whether a label marks a total or an average of the rows or columns."""
    return bool(re.match(r"(grand |sub ?)?(totals?|sum|all(?! others?\b)|average|mean)\b|.* total$", words(cell)))


def is_unknown_age(cell: object) -> bool:
    return bool(re.fullmatch(r"(age )?(unk(nown)?|not (stated|known)|unspecified)( age)?", words(cell)))
