"""The words of life tables, as regular expressions over lower-case text without accents.

A word means the same in a title, a header, a sheet's name and a cell. To teach the reader a
language, add its words here.
"""

# ruff: noqa: RUF001  (Cyrillic and Greek letters are meant)

# The names of columns.
AGE = (
    "ages?|agegrp|agegroup|alter|altersjahre?|altersgruppe|lebensalter|edad|edades|eta|idades?|"
    "leeftijd|alder|aldur|ika|wiek|vek|varsta|kor|eletkor|vanus|vecums|amzius|starost|yas|"
    "возраст|ηλικια|年齢|年齢階級|年龄|年齡|연령|연령별|나이"
)
# Beside a plainer column of ages, one with these words is something else.
NOT_THE_AGE = "id|index|code|end|to|upper|max|span|width|issue|entry|model"
IBERIAN_AGE = "edad|edades|idades?"
DATE = "date|datum|fecha"
YEAR = (
    "years?|yr|time|periods?|ref date|jahre?|zeit|zeitraum|annees?|periodes?|anos?|periodos?|anno|"
    "jaar|perioden|ar|tid|vuosi|rok|ev|aasta|год|年|年次|西暦|年份|시점"
)
COHORT = "cohort|birth|geburtsjahr|jahrgang|generation"
SEX = (
    "sex|sexes|gender|geschlecht|sexe|sexo|sesso|geslacht|kon|køn|kjønn|kyn|sukupuoli|płec|"
    "pohlavi|nem|sugu|spol|cinsiyet|пол|φυλο|性|性別|性别|성별"
)
VALUE = (
    "(obs |fact )?value( numeric)?|values|val|numeric|wert|valeur|valor|valore|waarde|varde|"
    "indhold|値"
)

# The sexes. Codes count only in short labels: in a title, "m" or "total" means something else.
SEXES = {
    "male": (
        "males?|men|(?<!isle of )man|boys|mle|mltper|manner|"
        "mannlich(e[nr]?)?|maenner|maennlich|mann|hommes?|"
        "masculin[oa]?s?|hombres?|varones|homens|homem|maschi|maschile|uomini|mannen|mænd|menn|"
        "karlar|miehet|mezczyzni|muzi|ferfi|ferfiak|barbati|mehed|viriesi|vyrai|moski|erkek|"
        "мужчины|ανδρες|αρρενες|男|男性|男子|남자"
    ),
    "female": (
        "females?|wom[ae]n|girls|fmle|fltper|frau(en)?|weiblich(e[nr]?)?|femmes?|"
        "fem[ie]nin[oae]?s?|"
        "mujer(es)?|mulher(es)?|femmine|femminile|donne|vrouw(en)?|kvinnor|kvinder|kvinner|konur|"
        "naiset|kobiety|zeny|nok|femei|naised|sievietes|moterys|zenske|kadın|"
        "женщины|γυναικες|θηλεις|女|女性|女子|여자"
    ),
    "both": (
        "both (sexes|genders)|all sexes|total population|btsx|bltper|unisex|beide geschlechter|"
        "deux sexes|ambos (los |os )?sexos|bada konen|begge kjønn|男女計|男女"
    ),
}
SEX_CODES = {
    "male": "m",
    "female": "f|w|fem",
    "both": (
        "both|total|all|persons|combined|insgesamt|gesamt|zusammen|ensemble|totale|totaal|totalt|"
        "i alt|yhteensa|ogołem|総数|計|전체"
    ),
}
# These count only alone: V is for vrouwen, but V1 is a column's number.
LONE_SEX_CODES = {"male": "h", "female": "v|k", "both": "t|u|b|hm|mf"}

# What a column measures, tried in this order. The first entry is what only looks like a measure.
_DEATH = "(death|dying|dies?\\b|mort|deces|muert|morir|obito|falec)"
_SURVIVAL = "(surviv|survie|superviv|sobreviv|sopravviv)"
MEASURES = {
    "other": (
        r"margin|\berror|variance|confidence|\b(lower|upper|se|sd|ci|log|ln|logit)\b|improvement|"
        r"trend|prospetti|perspecti|cumul|survival ratio|standardi[sz]ed|crude death rate"
    ),
    "death_probability": (
        rf"prob.*{_DEATH}|{_DEATH}.*prob|(risks?|riesgo|risque|chance) (of|de) {_DEATH}|"
        r"(death|mortality) risk|quotients?( de mortalite|$)|quociente|sterbe?wahrsch|sterftekans|"
        r"sterftequot|dodsrisk|dødssannsyn|dødssandsyn|dødshyppig|kuolemanvaara|danarlikur|"
        r"prawdopodobienstwo zgonu|pravdepodobnost umrti|halalozasi valoszinuseg|"
        r"вероятность (смерти|умереть)|(?<!中央)死亡確?率|死亡[概機]率|사망확률"
    ),
    "survival_probability": (
        rf"prob.*{_SURVIVAL}|{_SURVIVAL}.*(prob|rate)|prob ?surv|\bsurvival\b|berlebenswahrsch|"
        r"overlevingskans|生存確?率|생존확률"
    ),
    "survivors": (
        r"survivors|number (of )?(lives|living|surviving|alive)|left alive|berlebende|survivants|"
        r"\bsurvie\b|supervivientes|sobrevivi?entes|sopravviventi|levenden?\b|kvarlevande|"
        r"elossa olevat|dozywajacych|dozivajicich|число доживших|生存数|생존자"
    ),
    "death_rate": (
        r"death ?rates?|central.*(rate|mortality)|sterberate|sterbeziffer|taux de mortalite|"
        r"(tasas?|taxas?|tassi|tasso) .*mortali|sterftecijfer|dodstal|中央死亡率"
    ),
    # Actuaries mean a probability by this, and demographers a central rate.
    "mortality_rate": r"mortality rates?|rates? of mortality",
}
OTHER_MEASURES = (
    r"expect|lifexp|erwartung|esperan|speranza|verwachting|person.?years|years lived|pylived|"
    r"lebte jahre|number ?(of )?(people )?dying|\bdeaths\b|gestorbene|decessi|defunciones|"
    r"exposure|^pop(ulation)?\b|stationary|平均余命|死亡数|定常人口"
)
SYMBOLS = {
    "q": "death_probability",
    "p": "survival_probability",
    "l": "survivors",
    "m": "death_rate",
}

# A probability for another time than a year.
SEVERAL_YEARS = (
    r"(?<![\w.^])([2-9]|10|15|20) ?_?[qp] ?_?\(?x|x ?\+ ?([2-9]|10)\b|"
    r"\b(within|next|in|over) ([2-9]|10|five|ten) years|"
    r"\b([2-9]|10|five|ten)[- ]year (prob|risk|death)"
)
SINCE_BIRTH = r"\b(by|before( reaching)?) (exact )?age x\b(?! ?\+)|(from|since) birth"
# In an age group, a probability for each of its years.
ONE_YEAR = (
    r"(?<![\w.^])1 ?_?[qp] ?_?\(?x|\b(annual|yearly|one.year|1.year) (death|surviv|mort|prob|risk)|"
    r"per (year|annum)"
)
PART_OF_A_YEAR = "monthly|weekly|daily|quarterly|per (month|week|day|quarter)"

# Units.
PER = "per|pour|por|pro|je|pr|par|op|out of|x|на"
UNITS = {
    100_000: "hundred thousand|100 ?k\\b|10万|十万",
    1000: "‰|per ?mill?e?\\b|pro ?mille|pour mille|por mil\\b|per thousand|per tusen|千対|千人",
    100: "(?<![\\d.] )(?<!\\d)(%|\\bpct\\b|per ?cent|prozent|pour ?cent|por ciento)",
}

# The words around the number in an age.
YEARS_OLD = (
    "years?|yrs?|y|jahre?n?|ans?|anos?|ann[oi]|jaar|ar|vuotta|lata?|let|rok|лет|года?|歳|年|岁|세"
)
PARTS_OF_A_YEAR = (
    "weeks?|months?|days?|hours?|wochen?|monate?|tage?|semaines?|mois|jours?|semanas?|mes|meses|"
    "dias?|mesi|giorni|週|月|日|[ヶかカ]月"
)
BEFORE_AN_AGE = f"{AGE}|aged|y|years|de|da|from|von|van|ge|group|grp|x"
UNDER = "under|less than|below|lt|unter|moins d|menos de|menor(es)? de|meno di|jonger dan|未満|<"
UP_TO = "up to|fino a|hasta|ate"
AND_OVER = (
    r"\+|>|≥|\b(over|older|more|above|plus|ge|mehr|alter|mas|mais|oltre|piu|ouder|meer)\b|以上|이상"
)

# What follows these words in a title is about the publication, not about the table.
IMPRINT = (
    r"©|\b(sources?|quelle|fuente|fonte|bron|kalla|stand) ?:|last (modified|updated?)|published|"
    r"release|extracted|accessed|copyright|https?://"
)
