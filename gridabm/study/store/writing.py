"""From the journal to the tables, a run at a time, so that memory does not grow with the study."""

import csv
import io
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from gridabm.errors import import_extra
from gridabm.grid.text import restore_cell
from gridabm.study.statistics import summarise
from gridabm.study.store.cells import Types, row, type_of
from gridabm.study.store.folder import checksum
from gridabm.study.store.journal import Journal
from gridabm.study.store.manifest import Manifest, Table, draft_of, put_in_place
from gridabm.study.store.reading import read_csv

# The types of columns to which no run gave a value. The others are numbers.
_USUAL = {
    **dict.fromkeys(("event", "target", "cause", "element", "id", "from", "to", "error", "where"), "text"),
    **dict.fromkeys(("t1", "t2", "attacks"), "integer"),
}
_ARROW = {"boolean": "bool", "integer": "int64", "number": "float64", "text": "string"}


def write_tables(folder: Path, journal: Journal, before: Manifest, manifest: Manifest) -> None:
    """Replace the tables of `before` with the journal's, and finish `manifest`."""
    variants = [variant.keys for variant in manifest.variants]
    keys = {name: type_of(variant[name] for variant in variants) for name in variants[0]}
    types = {
        table: {"run": "integer", **keys}
        | {name: _USUAL.get(name, "number") if kind == "empty" else kind for name, kind in columns.items()}
        for table, columns in journal.types().items()
    }
    texts = {table: draft_of(folder / f"{table}.csv") for table in [*types, "summary"]}
    try:
        _write_csv(journal, types, 1 + len(keys), texts)
        if "runs" in types:
            types["summary"] = _write_summary(texts, types["runs"], manifest)
        for table, columns in types.items():
            draft = draft_of(manifest.path_of(folder, table))
            if manifest.file_format == "parquet":
                _write_parquet(texts[table], columns, draft)
            manifest.tables[table] = Table.model_validate({"columns": columns, "sha256": checksum(draft)})
        # From here until the last line, the tables are of two ages.
        before.model_copy(update={"finished": False}).save(folder)
        for table in before.tables:
            before.path_of(folder, table).unlink(missing_ok=True)
        for table in types:
            put_in_place(manifest.path_of(folder, table))
        manifest.finished = True
        manifest.save(folder)
    finally:
        for table, text in texts.items():
            text.unlink(missing_ok=True)
            draft_of(manifest.path_of(folder, table)).unlink(missing_ok=True)


def require_parquet() -> Any:
    """PyArrow's Parquet module."""
    return import_extra("pyarrow.parquet", "parquet", "Parquet")


def _write_csv(journal: Journal, types: dict[str, Types], keys: int, paths: dict[str, Path]) -> None:
    with ExitStack() as stack:
        files = {
            name: stack.enter_context(paths[name].open("w", encoding="utf-8", newline="")) for name in types
        }
        headers = {table: list(columns) for table, columns in types.items()}
        for table, file in files.items():
            file.write(row(headers[table]) + "\n")
        for table, columns, text in journal.chunks():
            if columns == headers[table][keys:]:
                files[table].write(text)
            else:  # A swept setting can add a column to some variants only.
                rows = csv.DictReader(io.StringIO(text, newline=""), headers[table][:keys] + columns)
                csv.DictWriter(files[table], headers[table], lineterminator="\n").writerows(rows)


def _write_summary(paths: dict[str, Path], of_runs: Types, manifest: Manifest) -> Types:
    variants = [variant.keys for variant in manifest.variants]
    summary = summarise(read_csv(paths["runs"], of_runs, variants), list(variants[0]))
    columns = summary.to_dict("list")
    lines = [row(columns), *map(row, zip(*columns.values(), strict=True))]
    paths["summary"].write_text("\n".join(lines) + "\n", encoding="utf-8", newline="")
    return {name: of_runs[name] if name in variants[0] else type_of(columns[name]) for name in columns}


def _write_parquet(source: Path, columns: Types, target: Path) -> None:
    parquet = require_parquet()
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    schema = pa.schema({name: pa.type_for_alias(_ARROW[kind]) for name, kind in columns.items()})
    reader = arrow_csv.open_csv(
        source,
        arrow_csv.ReadOptions(use_threads=False, block_size=2**22, column_names=list(columns), skip_rows=1),
        arrow_csv.ParseOptions(newlines_in_values=True),
        arrow_csv.ConvertOptions(column_types=schema, null_values=[""]),
    )

    def restore(column: Any) -> Any:
        if column.type != pa.string():
            return column
        coded = column.dictionary_encode()
        return pa.array(map(restore_cell, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)

    with reader, parquet.ParquetWriter(target, schema, compression="zstd") as writer:
        for batch in reader:
            writer.write_batch(pa.record_batch([restore(column) for column in batch.columns], schema=schema))
