"""The words by which an export's columns and values show what they do to a plan.

The patterns are matched against a header as `words_of` gives it, and the values are normalised.
"""

from typing import NamedTuple


def _classes(**words: str) -> dict[str, str]:
    return {word: name for name, own in words.items() for word in own.split()}


#: By status, its class. The short words at the end of each are SAP's, of which a cell has several.
STATUSES = _classes(
    open="open released planned firmplanned firmed firm created new scheduled confirmed approved "
    "submitted pending queued waiting ready started notstarted todo running inprogress inprocess "
    "progress wip workinprogress partial partiallycompleted late overdue active certified current "
    "valid available idle operational production offen freigegeben eröffnet geplant angelegt "
    "begonnen inarbeit aktiv gültig rel crtd pcnf pdlv prt prc setc macm manc mspt gmps frei "
    "erof trüc tgli",
    ended="closed complete completed done finished ended shipped delivered cancel cancelled "
    "canceled void deleted abgeschlossen erledigt fertig beendet geschlossen storniert gelöscht "
    "technicallycompleted technischabgeschlossen teco clsd cnf dlv dlfl dlt tabg "
    "abgs rück glft lövm lökz",
    held="hold held onhold stopped suspended blocked locked gesperrt angehalten lkd sper",
    obsolete="obsolete inactive superseded expired retired archived disabled down broken breakdown "
    "maintenance undermaintenance outofservice offline inaktiv veraltet ungültig defekt",
)
_OWNER = r"((work|prod\w*|shop|sys\w*|user|order|wo|mo|job|rout\w*|version|op\w*|machine|line) )*"
#: The status of the row itself. A "Material status" of Complete does not end an order.
STATUS = rf"{_OWNER}stat(e|us)?( code| text| name| desc\w*)?|(auftrags|system|vorgangs)status"
#: Columns of true and false, whose header is the status of the rows that are true.
STATUS_FLAG = (
    rf"(?:is |{_OWNER})(?P<word>open|active|aktiv|inactive|obsolete|archived|disabled|closed|"
    r"completed?|done|finished|erledigt|fertig|cancell?ed|deleted|(on )?hold|held|blocked|"
    r"gesperrt)( flag)?"
)
#: By word, what a time is for.
BASES = _classes(
    lot="lot batch order job load fixed fixedtime fix total los charge auftrag",
    piece="piece pieces pc pcs unit units each ea item part variable timeper stück stk",
)
BASIS = r"((run|time|run time|std|standard|rate) )?(basis|base|per)( code)?|(zeit)?basis"
#: A column of true and false that says which times are for the lot.
FIXED_FLAG = r"(is )?fixed\b.*"
#: The end of a header whose column has units.
UNIT = r"(\b(units?|uo ?m|u m|me)|einheit)( of meas\w*)?( code)?$"
#: A header over an ERP's own codes for the unit of a run time.
UNIT_CODES = r"(run|time|std|standard|rate) (method|format)"
#: Columns that tell one routing of a product from another.
VERSION = (
    r"version|\brev(ision)?\b|\balt(ernat\w+)?$|variant|default|counter|rout|\bbom\b|"
    r"valid|effect|gültig"
)
#: Columns that tell apart the rows of one step's number, which are then no alternatives.
SUBDIVISION = (
    r"^(asm|assembly|suffix|split|sub ?(op\w*|step|job)|untervorgang|plant|site|werk)"
    r"( seq| no| nr)?$"
)
#: What such a column calls a row that is no machine's.
NO_MACHINE = {"labor", "labour", "person", "human", "operator", "personal", "mitarbeiter", "tool"}
#: Columns that may number the steps of a route.
POSITION = r"(line|pos|position|zeile|sort|sort order|rank|lfd|no|nr)( no| nr| number)?"
#: By word, how urgent it says that an order is.
PRIORITIES = {
    word: level
    for level, words in enumerate(
        (
            "low niedrig gering",
            "normal medium standard mittel",
            "high hoch",
            "urgent rush critical veryhigh dringend eilig sehrhoch",
        )
    )
    for word in words.split()
}


class Sign(NamedTuple):
    """Words that make an unknown column a question, unless all its cells are `neutral`."""

    tables: str  # none means all
    pattern: str
    looks_like: str
    #: What it may mean in the columns file, or "filled" for a mark on rows to leave out. With none,
    #: this release cannot plan with it.
    meaning: str = ""
    neutral: str = "0 no false n"
    #: Whether only a column of numbers or times is meant.
    numeric: bool = False


_COUNT = r"(qty|quantity|pcs|pieces|units|menge)"
_DONE = r"done|complet|produced|manufactured|finished|confirmed|rückgemeldet"
#: These hold even beside a word of `HARMLESS`, where the table lacks their meaning.
STRONG_SIGNS = (
    Sign("shifts", r"cost|overtime|kosten", "the cost of an optional shift", "cost"),
    Sign("parts", r"\bdue\b|deadline|fällig|termin|"
         r"(deliver|promis|need|requ|want|ship).* date|finish by",
         "a due date", "due"),
    Sign("parts", r"hold reason|actual (end|finish|complet)|(close|cancel+e|complete)d (date|on)",
         "the mark of an order that is not open", "filled", ""),
    Sign("operations", r"actual (end|finish|complet)|completed (date|on)",
         "the mark of a step that is finished", "filled", ""),
)  # fmt: skip
#: Dates of an order that are not its due date.
OTHER_DATES = (
    r"start|begin|\bfrom|\bend|finish|\bto\b|releas|\border|ent[er]|post|doc|print|issue|rece|book|"
    r"auftrag|bestell|beleg|erfass|erstell|angelegt|änder"
)
HARMLESS = (
    r"cost|price|amount|currency|credit|payment|invoic|billing|customer|business|address|ship to|"
    r"descr|comment|remark|\bnotes?\b|text|reason|created|modified|changed|updated|actual|"
    r"^(unit|net|gross|total) weight|^weight|kosten|preis|kunde|bemerkung|bezeichnung"
)
SIGNS = (
    Sign("operations", r"max.*(wait|hold|queue|lag|delay)|no wait|shelf life", "a longest wait",
         "max_wait", ""),
    Sign("operations", r"wait.*calendar", "the calendar of a wait", "wait_calendar"),
    Sign("operations", r"release|earliest", "a date for its material", "release"),
    Sign("operations", r"transfer|send ahead", "a transfer batch", "transfer_batch"),
    Sign("operations", r"spread", "the spread of its time", "spread"),
    Sign("operations", r"overlap", "a rule for one step"),
    Sign("machines", r"paus|interrupt|preempt", "a ban on pauses", "can_pause", "1 yes true y x"),
    Sign("machines", r"efficien|\boee\b|utili[sz]|availability|speed|nutzungsgrad|leistungsgrad",
         "a factor on the times", "efficiency", "0 1 100"),
    Sign("operations", r"efficien|leistungsgrad|zeitgrad",
         "a factor on the times, which belongs in the table machines", "own", "0 1 100"),
    Sign("downtime", r"hours|hrs|minutes|duration|half|dauer|stunden|halb",
         "the length of a closing, which needs the time of its end", "end"),
    Sign("machines resources", r"avail.* (from|until|date)|^down|out of service",
         "a closing, which belongs in the table downtime", "own"),
    Sign("shifts", r"break|pause|lunch", "a break, which needs a row before and after it", "own"),
    Sign("shifts downtime", r"valid|effect|repeat|recur|frequen|every|odd|even\b",
         "a rule on the weeks in which a row holds"),
    Sign("operations", r"fixture|\bjig|\bdie\b|mou?ld|vorrichtung", "a resource", "needs"),
    Sign("machines", r"mtbf|between (fail|break)", "the time between breakdowns", "mtbf"),
    Sign("machines", r"mttr|to repair", "the time of a repair", "mttr"),
    Sign("machines", r"(batch|load).*capacit|capacit.*(batch|load)", "a furnace's load",
         "batch_capacity", "0 1"),
    Sign("machines operations", r"(batch|load|concurrent).*capacit|capacit.*(batch|load)",
         "lots that run together", neutral="0 1"),
    Sign("machines", r"shift|schicht|hours|working|days|daily|weekly|per (day|week)",
         "working hours, which belong in the table shifts", "shifts"),
    Sign("machines", r"parallel|quantity|\bqty|\bunits\b|capacit|maximum|(no|number) of",
         "a number of machines", "count", "1", True),
    Sign("machines operations", r"set ?up|change ?over|prepara|rüst|réglage|attrezz",
         "a setup time", "setup", numeric=True),
    Sign("resources", r"skill|qualifi", "skills", "skills"),
    Sign("operations", r"skill|qualifi", "a skill that a step needs", "needs"),
    Sign("machines", r"skill|qualifi", "skills, which belong in needs of operations", "own"),
    Sign("operations machines", r"operators|workers|crew|people|persons|headcount|manpower",
         "a number of people, which belongs in needs, as in Operator*2", "own", numeric=True),
    Sign("operations", r"predecess|success|depend|(next|prev\w*) op|parallel|vorgänger|nachfolger",
         "an order of steps, which belongs in the table precedence", "own"),
    Sign("parts", r"predecess|success|depend|parent|übergeordnet",
         "an assembly, which belongs in the table precedence", "own"),
    Sign("operations", r"subcontr|outside|outsourc|external|fremd",
         'outside steps, which belong in the setting "outside"', "own"),
    Sign("operations", rf"(?=.*{_COUNT}).*({_DONE})|gutmenge", "units that are done", "done",
         numeric=True),
    Sign("parts operations", rf"{_DONE}|gutmenge|delivered|shipped|geliefert|remaining|\bopen\b|"
         r"outstanding|^(balance|rest)$",
         "work that is done, which belongs in the table progress", "own", numeric=True),
    Sign("operations", rf"(?=.*{_COUNT}).*(scrap|reject|ausschuss)", "units that were lost",
         "scrap", numeric=True),
    Sign("parts operations", r"scrap|yield|ausschuss", "units that are lost", "", "0 100", True),
    Sign("parts", r"lot size|losgr", "a split into lots", "lot_size", numeric=True),
    Sign("parts", r"transfer|batch", "a transfer batch", "transfer_batch", numeric=True),
    Sign("parts", r"earliest|release|arriv|(material|ready|avail).*date|not before",
         "a release date", "release"),
    Sign("parts", r"(end|ending|finish|completion) date", "a due date", "due"),
    Sign("parts", r"prio|urgen|rush|expedit", "a priority", "priority"),
    Sign("operations", r"fixed|basis|\bper\b.*(lot|batch)", "a time for the lot", "basis"),
    Sign("operations", r"(lot|batch) ?(size|qty)|\bqty|quantity|cavit|(pieces|pcs|parts) per|menge",
         "the units that a time is for", "per", "0 1", True),
    Sign("operations", r"queue|move|wait|cool|cur(e|ing)|dry|lead|transport|liege", "a wait",
         "wait", numeric=True),
    Sign("operations", r"^(?!.*(total|start|end|finish)).*(time|hours|hrs|minutes|duration|zeit|"
         r"dauer|labou?r|tear ?down|temp[so]\b|tiempo|durée|tijd|czas|.+ (h|min|secs?)$)",
         "a time", "time", numeric=True),
    Sign("parts", r"(setup|processing|run|cycle) (time|h|min)|rüstzeit",
         "a time, which belongs in the table operations", "own", numeric=True),
    Sign("operations", r"optional|rework|^(repeats?|cycles|passes|(no of )?machines( required)?)$",
         "a step that is not worked just once on one machine", "own", "0 1 no false n"),
    Sign("operations", r"(alternat\w+|alt|backup|second\w*) (machine|work ?cent|resource)|ausweich",
         "further machines, each of which needs a row of its own", "own"),
    Sign("downtime", r"work(ing)? ?day|arbeitstag", "a mark on days that are open", "drop"),
    Sign("", r"statu[st]|\b(state|[ée]tat|estado|stato|stav)$|zustand|active|obsolete|cancel|"
         r"delet|storn|\bhold|blocked", "a status", "drop", ""),
    Sign("", r"\b(max|maximum|minimum|limit|latest)\b|^min ", "a limit"),
    Sign("", rf"{UNIT}|\bbasis\b", "a unit", "unit", "ea each pc pcs pce piece pieces nos st stk "
         "stück unit units"),
)  # fmt: skip
