"""What ERP systems and planners call the tables and columns, in English and German.

Each entry is a tuple of groups, the likeliest first. Two headers of one group are ambiguous, and
are asked about. A word that ends in # may be followed by No., Nr., Number, ID or Code. Letter
case, punctuation, plurals and the spelling of umlauts make no difference.
"""

ORDER = (
    "order#, work order#, production order#, prod order#, shop order#, manufacturing order#, "
    "works order#, wo#, mo#, job#, auftrag#, fertigungsauftrag#, produktionsauftrag#, fa#"
)
ITEM = (
    "item#, part#, product#, article#, sku, stock code, artikel#, teil#, teile#, produkt#, "
    "sachnummer"
)
#: In a routing this is often the product, but beside an item it is what that is made of.
MATERIAL = "material#"
NUMBER = "no, id, code, nr"
ROUTING = "routing#, route#, bom#, bill of material, stückliste#, arbeitsplan#"
MACHINE = "machine#, maschine#, maschinen#, equipment#, asset#, anlage#"
MACHINE_NAME = "machine name, workstation#, station#, resource#, ressource#"
WORK_CENTER = (
    "work center#, work centre#, work ctr, wc#, machine group#, resource group#, "
    "arbeitsplatz#, arbeitsplatzgruppe, maschinengruppe"
)
OPERATION = (
    "operation#, op#, oper#, opn#, operation/activity, "
    "vorgang#, arbeitsgang#, arbeitsvorgang#, ag#, avo#"
)
SEQUENCE = (
    "sequence#, seq#, op seq, oper seq, opr seq, operation seq, operation sequence, step#, "
    "opr, reihenfolge, folge#, schritt#, arbeitsfolge"
)
STEP_NAME = "operation name, operation description, task, activity, process, tätigkeit"
CALENDAR = "calendar#, calendar name, shift pattern, shift model, kalender, schichtmodell"
FROM = "from time, from date, start, start time, start date, begin, von, beginn, ab"
TO = "to time, to date, end, end time, end date, until, bis, ende"
COUNT = "number, quantity, qty, anzahl, menge"
SETUP = "setup time, setup, rüstzeit, rüsten, tr"
CHANGEOVER = f"changeover time, changeover, duration, umrüstzeit, zeit, dauer, {SETUP}"

A_PART = (ORDER, ITEM, ROUTING, MATERIAL)
AN_OPERATION = (OPERATION, SEQUENCE, STEP_NAME)
A_MACHINE = (MACHINE, MACHINE_NAME, WORK_CENTER)

TABLE_SYNONYMS: dict[str, tuple[str, ...]] = {
    "settings": ("parameters, einstellungen",),
    "machines": (
        "machine list, equipment, machine centers, machine centres, maschinen, anlagen",
        "work centers, work centres, workstations, mrp.workcenter, arbeitsplätze",
        "resources, ressourcen",
    ),
    "parts": (
        "work orders, production orders, works orders, shop orders, manufacturing orders, "
        "fertigungsaufträge, produktionsaufträge",
        "orders, open orders, jobs, demand, mrp.production, aufträge",
        "items, products, teile, artikel",
    ),
    "operations": (
        "routings, routes, routing operations, routing lines, arbeitspläne, arbeitsplan, "
        "mrp.routing.workcenter, arbeitsgänge, vorgänge",
    ),
    "transport": ("transport times, travel times, transportzeiten",),
    "tools": ("werkzeuge",),
    "shifts": (
        "calendars, shift calendar, shift plan, working hours, working times, schichten, "
        "schichtplan, schichtmodelle, kalender, arbeitszeiten",
    ),
    "resources": ("ressourcen",),
    "downtime": (
        "closures, closings, outages, stillstände, stillstandszeiten, ausfallzeiten",
        "maintenance, holidays, wartung, feiertage",
    ),
    "changeovers": ("changeover times, umrüstzeiten",),
    "progress": ("wip, work in progress, confirmations, fortschritt, rückmeldungen",),
}

COLUMN_SYNONYMS: dict[str, dict[str, tuple[str, ...]]] = {
    "machines": {
        "machine": (*A_MACHINE, NUMBER, "name, bezeichnung"),
        "capacity": ("available time, available, kapazität",),
        "tool_slots": ("magazine slots, magazinplätze",),
        "plant": ("werk",),
        "work_center": (WORK_CENTER,),
        "calendar": (CALENDAR,),
        "count": ("number of machines, no of machines, machine count, anzahl, anzahl maschinen",),
    },
    "parts": {
        "part": (ORDER, ITEM, MATERIAL, NUMBER),
        "quantity": (
            "qty, order quantity, order qty, qty ordered, planned quantity, planned qty, "
            "qty to manufacture, quantity to produce, "
            "menge, auftragsmenge, sollmenge, stückzahl",
            "make qty, qty to make, prod qty, production qty, production quantity, qty required, "
            "required qty, fertigungsmenge, gesamtmenge",
            "open quantity, open qty, qty open, remaining quantity, remaining qty, qty remaining, "
            "outstanding qty, qty outstanding, restmenge, offene menge",
            "lot size, pieces, pcs, losgröße, anzahl",
        ),
        "transfer_batch": ("transfer quantity, transfer qty, weitergabemenge",),
        "due": (
            "due date, date due, due time, due by, deadline, fällig, fällig am, fälligkeit, "
            "fälligkeitsdatum, endtermin, termin",
            "delivery date, promised date, promise date, required date, need date, need by, "
            "ship date, expected delivery date, liefertermin, lieferdatum, bedarfstermin",
            "basic finish date, eckendtermin",
        ),
        "product": (f"{ITEM}, item to manufacture", ROUTING, MATERIAL, "source no"),
        "release": (
            "release date, release time, earliest start, earliest start date, available from, "
            "freigabe, freigabedatum, freigabetermin, frühester start, frühester beginn",
        ),
        "priority": ("prio, priorität",),
    },
    "operations": {
        "part": A_PART,
        "operation": AN_OPERATION,
        "machine": (*A_MACHINE, "eligible machines, machine type, maschinentyp"),
        "time": (
            "run time, run, run time per unit, run time per piece, time per unit, time per piece, "
            "unit time, piece time, stückzeit, einzelzeit, te, zeit je stück, zeit pro stück",
            "cycle time, processing time, process time, machine time, machining time, "
            "operation time, manual duration, default duration, manuelle dauer, "
            "bearbeitungszeit, taktzeit, zykluszeit, laufzeit, maschinenzeit, zeit",
        ),
        "tool_cost": ("werkzeugkosten",),
        "tools": ("werkzeug, werkzeuge",),
        "defect_rate": ("scrap rate, reject rate, ausschussquote, ausschussrate",),
        "setup": (SETUP,),
        "family": ("setup family, setup group, rüstfamilie, rüstgruppe",),
        "wait": ("wait time, waiting time, cooling time, wartezeit, liegezeit",),
        "work_center": (WORK_CENTER,),
        "sequence": (SEQUENCE, OPERATION),
        "per": ("base quantity, base qty, per quantity, per qty, je, basismenge",),
        "time_unit": ("zeiteinheit",),
    },
    "transport": {"from": ("von",), "to": ("nach",), "time": ("travel time, zeit, transportzeit",)},
    "tools": {"tool": ("tool#, werkzeug#",), "copies": (COUNT,), "slots": ("plätze",)},
    "precedence": {
        "part": A_PART,
        "before": ("predecessor, vorgänger",),
        "after": ("successor, nachfolger",),
    },
    "setups": {"time": (CHANGEOVER,), "machine": A_MACHINE},
    "shifts": {
        "calendar": (CALENDAR, *A_MACHINE),
        "days": ("weekday, day of week, tag, tage, wochentag, wochentage",),
        "from": (FROM,),
        "to": (TO,),
    },
    "resources": {
        "resource": ("resource#, ressource#", "name, bezeichnung"),
        "count": (COUNT,),
        "calendar": (CALENDAR,),
    },
    "downtime": {"what": A_MACHINE, "from": (FROM, "date, day, datum, tag"), "to": (TO,)},
    "changeovers": {
        "from_family": ("from, von, von familie",),
        "to_family": ("to, nach, nach familie",),
        "time": (CHANGEOVER,),
        "machine": A_MACHINE,
    },
    "progress": {
        "part": (ORDER,),
        "operation": AN_OPERATION,
        "done": (
            "qty done, quantity done, completed, qty completed, completed qty, good qty, yield, "
            "gutmenge, istmenge, fertig, good, qty good, good quantity, yield qty",
            "confirmed quantity, confirmed qty",
        ),
        "scrap": (
            "scrap qty, qty scrap, scrap quantity, scrapped, scrapped qty, qty scrapped, rejects, "
            "rejected, reject qty, rejected qty, qty rejected, process loss qty, ausschuss, "
            "ausschussmenge",
        ),
        "machine": A_MACHINE[:2],
    },
    "pins": {
        "part": (ORDER,),
        "operation": AN_OPERATION,
        "machine": A_MACHINE,
        "start": ("start date, start time, beginn",),
    },
}

#: By what they seem to hold, the words in the name of an unknown sheet that make it a question.
SHEETS_THAT_BEAR = {
    "skills, which belong in a column of resources": r"skill|qualifi[ck]ation",
    "downtime": r"holiday|vacation|shut ?down|down ?time|closure|maintenance|ferien|urlaub",
    "shifts": r"shift|calendar|schicht|kalender",
    "changeovers": r"change ?over|setup|rüst",
}
