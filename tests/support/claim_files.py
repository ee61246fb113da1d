"""Seeded claim files with shuffled, unknown and misleading columns, each with the farm that it describes."""

import csv
import io
import json
import random
from typing import NamedTuple

import shapely

# For each role and each misleading column, some usual headers.
HEADERS = {
    "en": "Field|Field name|Plot; Area (ha)|Size (ha)|Hectares; Year|Harvest year; Crop|Crop name|Land use; "
    "Previous crop; Year drained|Sowing year; Variety; Catch crop; Yield (t/ha); Soil; Block; OBJECTID; "
    "Organic; Crop code",
    "de": "Schlag|Schlagname|Parzelle; Fläche (ha)|Größe (ha); Jahr|Erntejahr; Kultur|Fruchtart|Nutzung; Vorfrucht; "
    "Pflanzjahr|Pachtbeginn; Sorte; Zwischenfrucht; Ertrag (dt/ha); Bodenart; Feldblock; FID; Bio; Nutzungscode",
    "fr": "Parcelle|Nom parcelle; Surface (ha)|SURF_HA; Campagne|Année; Culture|Libellé culture; Précédent; "
    "Année de drainage; Variété; Culture dérobée; Rendement (q/ha); Type de sol; Îlot; gid; AB; Code culture",
    "nl": "Perceel|Perceelsnaam; Oppervlakte (ha)|Opp_ha; Jaar|Teeltjaar; Gewas|Hoofdteelt; Voorvrucht; "
    "Jaar aanleg; Ras; Vanggewas; Opbrengst (t/ha); Grondsoort; Blok; id; Bio; Gewascode",
    "es": "Parcela|Recinto; Superficie (ha); Campaña|Año; Cultivo|Uso; Cultivo anterior; "
    "Año de plantación; Variedad; Cubierta; Rendimiento (t/ha); Suelo; Polígono; ID; Eco; Código cultivo",
}
COLUMNS = ["field", "area", "year", "crop"]
COLUMNS += ["previous", "old_year", "variety", "catch", "yield", "soil", "block", "id", "flag", "code"]
CROPS = {
    "en": "Winter wheat,Spring barley,Oilseed rape,Field beans,Potatoes,Sugar beet,Quinoa",
    "de": "Winterweizen,Sommergerste,Winterraps,Ackerbohnen,Kartoffeln,Silomais,Sudangras",
    "fr": "Blé tendre d'hiver,Orge de printemps,Colza,Féverole,Tournesol,Maïs grain,Cameline",
    "nl": "Wintertarwe,Zomergerst,Suikerbieten,Zaaiuien,Consumptieaardappelen,Snijmaïs,Tulpen",
    "es": "Trigo blando,Cebada,Girasol,Guisantes,Alfalfa,Avena,Yeros",
}
PLACES = ["Long Meadow", "Rye Piece", "Mill", "Hof", "Am Wald", "Les Champs", "De Hoek", "La Vega", "Top", "Brook"]
SHARE_UNKNOWN = 0.12  # of the headers


class Claim(NamedTuple):
    name: str
    content: bytes
    areas: list  # of the fields, in their order
    history: list  # for each field, its crop by year


def claim(seed):
    rng = random.Random(seed)
    language = rng.choice(sorted(HEADERS))
    usual = [rng.choice(each.strip().split("|")) for each in HEADERS[language].split(";")]
    header = {column: f"V{k + 11}" if rng.random() < SHARE_UNKNOWN else usual[k] for k, column in enumerate(COLUMNS)}
    form = rng.choice(["one year", "log", "wide", "map"])
    last = rng.randint(2021, 2026)
    years = [last] if form in ("one year", "map") else list(range(last - rng.randint(1, 3), last + 1))
    count = rng.randint(5, 14)
    names = [f"{rng.choice(PLACES)} {k}" if seed % 3 else str(100 + 7 * k) for k in range(count)]
    areas = [round(rng.uniform(0.5, 30), 2) for _ in names]
    crops = CROPS[language].split(",")
    grown = [{year: rng.choice(crops) for year in range(years[0] - 1, last + 1)} for _ in names]
    misleading = rng.sample(COLUMNS[4:], rng.randint(1, 5))
    has_year = form == "log" or (form != "wide" and rng.random() < 0.5)
    steady = [{"old_year": rng.randint(1975, 2020), "soil": rng.choice(["clay", "loam", "sand"])} for _ in names]

    def row(field, year):
        cells = steady[field] | {
            "field": names[field],
            "area": areas[field],
            "year": year,
            "crop": grown[field][year],
            "previous": grown[field][year - 1],
            "variety": rng.choice(["Asory", "Skyfall", "Laser", "Agria"]),
            "catch": rng.choice(["", "Mustard", "Phacelia", "Clover"]),
            "yield": round(rng.uniform(2, 12), 1),
            "block": 1 + field // 3,
            "id": 5000 + 20 * (year - years[0]) + field,
            "flag": rng.randint(0, 1),
            "code": 100 + crops.index(grown[field][year]),
        }
        if form != "wide":
            return {header[c]: cells[c] for c in ["field", "area", "crop", *["year"] * has_year, *misleading]}
        kept = ["field", "area", *(column for column in misleading if column not in ("previous", "code"))]
        prefix = f"{header['crop']} " * (seed % 2)
        return {header[c]: cells[c] for c in kept} | {f"{prefix}{each}": grown[field][each] for each in years}

    rows = [row(field, year) for year in (years if form == "log" else [last]) for field in range(count)]
    order = rng.sample(list(rows[0]), len(rows[0]))
    rows = [{key: each[key] for key in order} for each in rows]
    stem = "claims" if has_year or form == "wide" else f"claims-{last}"
    # Nothing says what a column of crops under an unknown header is, so it counts only under a usual one.
    looks_back = "previous" in misleading and form != "wide" and header["previous"] in usual
    history = [{year: own[year] for year in own if looks_back or year in years} for own in grown]
    if form == "map":
        return Claim(f"{stem}.geojson", _map(rows, areas), areas, history)
    return Claim(f"{stem}.csv", _table(rows, is_continental=language != "en"), areas, history)


def _table(rows, is_continental):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if is_continental else ",")
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(str(cell).replace(".", "," if is_continental else ".") for cell in row.values())
    return text.getvalue().encode()


def _map(rows, areas):
    boxes = (shapely.box(5e5 + 200 * k, 57e5, 5e5 + 200 * k + 100, 57e5 + 100 * area) for k, area in enumerate(areas))
    features = [
        {"type": "Feature", "properties": row, "geometry": box.__geo_interface__} for row, box in zip(rows, boxes)
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:25832"}}
    return json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}).encode()
