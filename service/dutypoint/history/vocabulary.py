"""The words that exports use, in the languages of the systems that write them. All are in lower case."""


def _words(text: str) -> frozenset[str]:
    return frozenset(word.strip() for word in text.replace("\n", ",").split(",") if word.strip())


# Without accents.
_MONTH_NAMES = (
    "jan january januar januari janv janvier ene enero gen gennaio janeiro jan janner sty янв",
    "feb february februar februari fev fevr fevrier febrero febbraio fevereiro febr lut фев",
    "mar march mrz marz maart mrt mars marts marzo marco мар",
    "apr april avr avril abr abril aprile kwi апр",
    "may mai mei maj mayo mag maggio maio маи мая",
    "jun june juni juin junio giu giugno junho cze июн",
    "jul july juli juil juillet julio lug luglio julho lip июл",
    "aug august augustus augusti aout ago agosto sie авг",
    "sep sept september septembre septiembre set settembre setembro wrz сен",
    "oct october okt oktober octobre octubre ott ottobre out outubro paz окт",
    "nov november novembre noviembre novembro lis ноя",
    "dec december dez dezember des desember decembre dic diciembre dicembre dezembro gru дек",
)
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

# Hours east of UTC. The configured zone's own abbreviations come first; IST and its like need that zone.
_ZONE_NAMES = {
    0: "Z UT UTC GMT WET",
    1: "WEST BST CET MEZ",
    2: "CEST MESZ EET SAST",
    3: "EEST MSK",
    8: "HKT SGT AWST",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
    -4: "EDT",
    -5: "EST CDT",
    -6: "CST MDT",
    -7: "MST PDT",
    -8: "PST AKDT",
    -9: "AKST",
    -10: "HST",
}
ZONES = {name: hours for hours, names in _ZONE_NAMES.items() for name in names.split()}

# These only spell a 1 or a 0.
TRUE = _words("""
    on, true, t, yes, y, active, energized, energised, ein, an, wahr, ja, aan, waar, vrai, oui, encendido, encendida,
    verdadero, sí, si, ligado, ligada, verdadeiro, sim, acceso, vero, på, sann, sant, sand, till, päällä, tosi, zał,
    prawda, вкл, истина
""")
FALSE = _words("""
    off, false, f, no, n, inactive, de-energized, de-energised, aus, falsch, nein, uit, onwaar, nee, faux, non,
    apagado, apagada, falso, desligado, desligada, não, spento, av, usann, falskt, falsk, från, nei, nej, pois,
    epätosi, wył, fałsz, выкл, ложь
""")
_RUNNING = _words("""
    run, running, runs, start, started, in operation, operating, in service, pumping, läuft, betrieb, in bedrijf,
    marche, en marche, marcha, en marcha, marcia, drift, i drift, går, käy, praca, работа, 运行, 運転
""")
_STOPPED = _words("""
    stop, stopped, idle, standby, not running, not run, steht, halt, stillstand, arrêt, arret, à l'arrêt, paro, parado,
    parada, fermo, stopp, stoppet, seis, postój, стоп, 停止
""")
ON = TRUE | _RUNNING
OFF = FALSE | _STOPPED | {"tripped"}

ALARM = _words("alarm, in alarm, alm, alarme, alarma, allarme, larm, hälytys")
NORMAL = _words("normal, ok, healthy, clear, cleared, no alarm, rtn, return to normal, normaal, normale")
TRIPPED = _words("""
    trip, tripped, fault, faulted, faulty, fail, failed, overload, störung, storing, défaut, defaut, fallo, avería,
    guasto, vika, awaria
""")
# One column often holds all of a pump's states, and a pump that runs or merely rests has not tripped.
READY = _words("available, avail, ready, auto, no fault, not tripped, bereit, gereed, disponible") | _RUNNING | _STOPPED
UNAVAILABLE = _words("""
    unavailable, not available, unavail, not ready, inhibited, isolated, locked out, disabled, nicht bereit,
    indisponible
""")
HIGH = _words("high, hi, high high, hihi, hh, high level, wet, hoch, hoog, haut, alto, hög, høy")
NOT_HIGH = _words("not high, low, dry")
SPILLING = _words("spill, spilling, overflow, overflowing, high, wet, überlauf, overstort, surverse, overløp")
NOT_SPILLING = _words("no spill, not spilling, no overflow, low, dry")

GOOD = _words("""
    good, g, ok, valid, true, normal, raw, online, good data, gut, gültig, bon, bonne, buena, bueno, goed, god, a,
    approved, provisional, verified, checked, measured
""")
BAD = _words("""
    b, u, false, nok, not ok, not good, ng, offline, off scan, schlecht, ungültig, gestört, mauvais, mauvaise, mala,
    malo, slecht, feil, fel, ugyldig, nan, null
""")
BAD_PARTS = _words("""
    bad, uncertain, doubt, question, suspect, invalid, error, fail, fault, timeout, comm, missing, no data, nodata,
    stale, unknown, unreliable, not connect, disconnect, out of, overrange, underrange, shut, poor
""")

# What else historians and spreadsheets write in place of a value.
NO_VALUE_WORDS = _words("""
    configure, tag not found, pt created, scan off, no result, no sample, over range, under range, n/a, na, none, -,
    --, ---, ?, ??, ???, *, ***, #n/a, #value!, #div/0!, #ref!, #num!
""")

TIME_WORDS = _words("""
    time, timestamp, timestamps, date, datetime, stamp, ts, t, epoch, unix, utc, zeit, zeitstempel, zeitpunkt,
    datum, uhrzeit, tid, tidpunkt, tidspunkt, dato, tijd, tijdstip, heure, horodatage, horodate, fecha, hora, data,
    ora, aika, czas, время, дата, 时间, 日時, timestring, created, recorded
""")
# The rest of these are whole names, without spaces or underscores.
TAG_NAMES = _words("""
    tag, tagname, tagid, tagpath, tagindex, varname, variable, variablename, variabelnavn, point, pointname,
    pointid, signal, signalname, item, itemid, itemname, name, parameter, sensor, sensorid, sensorname, channel,
    nodeid, node, metric, series, field, attribute, path, key, id, valueid, measurement, messstelle, datenpunkt,
    datapoint
""")
SITE_NAMES = _words("""
    station, stationid, stationname, site, siteid, sitename, location, locationid, asset, assetid, plant, facility,
    device, deviceid, equipment, pump, pumpid, pumpstation, pumpingstation, liftstation, outstation
""")
VALUE_NAMES = _words("""
    value, values, varvalue, val, vvalue, realvalue, floatvalue, intvalue, numericvalue, tagvalue, rawvalue,
    stringvalue, reading, result, valuey, wert, messwert, verdi, värde, værdi, waarde, valeur, valor, valore, arvo,
    wartość, значение, 值
""")
UNIT_NAMES = _words("unit, units, uom, eu, engunit, engunits, engineeringunits, einheit, enhet, eenheid, unité, unidad")
QUALITY_WORDS = _words("""
    quality, qual, q, qc, opcquality, validity, valid, flag, flags, merking, qualität, qualitaet, kvalitet,
    kwaliteit, qualité, calidad, questionable, dataintegrity, statuscode, isgood, qualitydetail, qualitycode,
    qualityflag, dataquality
""")
# These name a quality in some files and a pump's state in others.
STATUS_WORDS = _words("status, state, sts")


def means_no_value(word: str) -> bool:
    return word in BAD or word in NO_VALUE_WORDS or any(part in word for part in BAD_PARTS)
