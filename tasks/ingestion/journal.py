"""Entering in the index what the workers found."""

import json
from typing import Any

import polars as pl

from tasks.engine.context import Context
from tasks.engine.ledger import faults_of
from tasks.ingestion.file_index import DAYS, FILES, KEY, FileIndex, keyed_sources

Key = tuple[str, str]


def enter_journal(context: Context) -> None:
    """Apply the journal to the index. After a crash at any point, doing it again gives the same."""
    index = FileIndex(context.store)
    journal = index.journal()
    changes: dict[Key, dict[str, Any]] = {}
    for path in journal:
        for change in json.loads(path.read_bytes()):
            changes.setdefault((change["source"], change["name"]), {}).update(change)
    files = index.files()
    touched = _keys(list(changes))
    before = {(row["source"], row["name"]): row for row in files.join(touched, on=KEY, how="semi").to_dicts()}
    after = {key: before.get(key, {"turbines": [], "pieces": []}) | change for key, change in changes.items()}
    after = {key: entry for key, entry in after.items() if "signature" in entry}
    _rank_copies(files, [entry for key, entry in after.items() if key not in before and "days" in entry])
    for key in _forgotten(context, files, after):
        del after[key]

    by_turbine: dict[str, list[Key]] = {}
    for key in changes:
        old, new = before.get(key, {}), after.get(key, {})
        if not new or "days" in new or "adopted_by" in new or new["present"] != old.get("present"):
            for turbine in {*old.get("turbines", ()), *new.get("turbines", ())}:
                by_turbine.setdefault(turbine, []).append(key)
    for turbine, keys in by_turbine.items():
        index.save_days(turbine, _changed_days(index.days(turbine), turbine, keys, after))

    entries = [entry | {"source": entry.get("adopted_by", entry["source"])} for entry in after.values()]
    changed = pl.DataFrame([{name: entry.get(name) for name in FILES} for entry in entries], FILES)
    index.save_files(pl.concat([files.join(touched, on=KEY, how="anti"), changed]))
    kept = {piece for entry in entries for piece in entry["pieces"]}
    index.remove_pieces({piece for entry in before.values() for piece in entry["pieces"]} - kept)
    for path in journal:
        path.unlink()


def _rank_copies(files: pl.DataFrame, new: list[dict[str, Any]]) -> None:
    """A copy is as old as its original, and so does not overrule a correction that came between them."""
    originals = files.filter(pl.col("digest").is_in([one["digest"] for one in new if one["digest"]]))
    rows = originals.drop_nulls("rank").sort("rank").select("source", "digest", "rank", "seen").iter_rows()
    known = {(source, digest): {"rank": rank, "seen": seen} for source, digest, rank, seen in rows}
    for entry in new:
        entry |= known.get((entry["source"], entry["digest"]), {})


def _keys(keys: list[Key]) -> pl.DataFrame:
    return pl.DataFrame(keys, dict.fromkeys(KEY, pl.String), orient="row")


def _changed_days(days: pl.DataFrame, turbine: str, keys: list[Key], after: dict[Key, dict[str, Any]]) -> pl.DataFrame:
    new, same = [], []
    for key in keys:
        entry = after.get(key, {})
        if "days" in entry:
            span = [entry.get(name) for name in ("first", "last", "present", "calibration", "rank", "seen")]
            new += [(*key, *day, *span) for day in entry["days"].get(turbine, ())]
        elif entry:
            same.append((*key, entry.get("adopted_by", key[0]), entry["present"]))
    moves = pl.DataFrame(same, dict.fromkeys([*KEY, "heir"], pl.String) | {"here": pl.Boolean}, orient="row")
    return pl.concat(
        [
            days.join(_keys(keys), on=KEY, how="anti"),
            days.join(moves, on=KEY).with_columns(source="heir", present="here").select(list(DAYS)),
            pl.DataFrame(new, DAYS, orient="row"),
        ]
    )


def _forgotten(context: Context, files: pl.DataFrame, after: dict[Key, dict[str, Any]]) -> list[Key]:
    """The files that are gone but were not archived: renamed ones, and bad ones that were removed."""
    gone = {key: entry for key, entry in after.items() if not entry["present"]}
    if not gone:
        return []
    sources = keyed_sources(context.site)
    digests, names = ([entry[column] for entry in gone.values()] for column in ("digest", "name"))
    alike = files.filter("present", pl.col("digest").is_in(digests) | pl.col("name").is_in(names)).to_dicts()
    entries = {(entry["source"], entry["name"]): entry for entry in alike} | after
    here = {key: entry for key, entry in entries.items() if entry["present"]}
    renamed = {(key[0], entry["digest"], *entry["turbines"]) for key, entry in here.items()}
    complaints: dict[str, str] = {}
    forgotten = []
    for (source, name), entry in gone.items():
        heir = entry.get("adopted_by", source)
        blamed = False
        if heir in sources and sources[heir].kind == "signals":
            for turbine in entry["turbines"]:
                if turbine not in complaints:
                    complaints[turbine] = _complaints(context, turbine)
                blamed |= f"{name}:" in complaints[turbine] or f"{name}," in complaints[turbine]
        if (
            blamed
            or not entry["turbines"]
            or (heir, name) in here
            or (source not in sources and any(name == other for _, other in here))
            or (heir, entry["digest"], *entry["turbines"]) in renamed
        ):
            forgotten.append((source, name))
    return forgotten


def _complaints(context: Context, turbine: str) -> str:
    pages = (
        page for one in ([turbine] if turbine else context.site.turbines) for page in context.ledger.pages(one).values()
    )
    return "\n".join(fault for page in pages for entry in page["periods"].values() for fault in faults_of(entry))
