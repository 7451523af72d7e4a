//! A columnstore segment and its dictionaries, annotated.

use crate::annotation::{Annotated, Kind};
use crate::words;
use mdf_db::columnstore::{ColumnReader, Dictionary, Note, RunKind};
use mdf_db::{Row, Store, Value, lob::LobReader};
use serde_json::{Value as Json, json};
use std::ops::Range;

const WORD_SIZE: usize = 8;
/// Of the data ids in one word, this many are spelled out. JSON has them all.
const SPELLED_IDS: usize = 5;
/// An array that is not explained item by item is shown up to this many bytes.
const SHOWN_ARRAY_BYTES: usize = 128;

struct Annotator<'a> {
    column: &'a ColumnReader,
    lobs: LobReader<'a>,
    /// How many items of each array are shown.
    limit: usize,
}

/// The segment, and then each of its dictionaries. Of each array, the first `limit` items are explained.
pub fn annotate(store: &Store, column: &ColumnReader, limit: usize) -> Vec<Annotated> {
    let annotator = Annotator { column, lobs: LobReader::new(store), limit };
    let dictionaries = column.first_ids().map(|(first_id, dictionary)| annotator.dictionary(dictionary, first_id));
    std::iter::once(annotator.segment()).chain(dictionaries).collect()
}

fn begin_part(annotated: &mut Annotated, label: &str, whole: &Range<usize>, shown: usize) -> Range<usize> {
    let part = whole.start..whole.end.min(whole.start.saturating_add(shown));
    let cut = if part == *whole {
        String::new()
    } else {
        format!(": the first {} of {}", part.len(), words::count(whole.len(), "byte"))
    };
    annotated.begin(format!("{label}{cut}"), part.clone());
    part
}

/// Lays out the notes. Header fields share a section; `explain` may take over an array.
fn lay_out(bytes: &[u8], notes: &[Note], mut explain: impl FnMut(&mut Annotated, &Note) -> bool) -> Annotated {
    let mut annotated = Annotated::new(bytes);
    let is_field = |note: &Note| {
        note.value.is_some() || note.label.ends_with("header") || matches!(note.label, "constants" | "padding")
    };
    for group in notes.chunk_by(|a, b| is_field(a) && is_field(b)) {
        let first = &group[0];
        if is_field(first) {
            annotated.begin("Header", first.range.start..group[group.len() - 1].range.end);
            group.iter().for_each(|note| _ = annotated.add(Kind::Header, note.range.clone(), note.label, note.value));
        } else if !first.range.is_empty() && !explain(&mut annotated, first) {
            let part = begin_part(&mut annotated, first.label, &first.range, SHOWN_ARRAY_BYTES);
            annotated.add(Kind::Data, part, first.label, Json::Null);
        }
    }
    annotated.sorted()
}

impl Annotator<'_> {
    fn value(&self, id: i64) -> String {
        let mut row = Row::default();
        self.column.push(id, &self.lobs, &mut row);
        match row.get(0) {
            Value::Text(text) => {
                format!("\"{}\"", text.chars().take(200).collect::<String>())
                    + if text.chars().nth(200).is_some() { "…" } else { "" }
            }
            other => other.to_string(),
        }
    }

    fn segment(&self) -> Annotated {
        let ColumnReader { segment, info, field, .. } = self.column;
        let mut annotated = lay_out(&segment.bytes, &segment.notes, |annotated, note| {
            match note.label {
                "RLE array" => self.runs(annotated, note),
                "bitpack array" => self.words(annotated, note),
                _ => return false,
            }
            true
        });
        annotated.title = format!("Segment of {}", field.column.name);
        annotated.facts =
            vec![info.encoding.name().into(), words::count(info.rows, "row"), words::count(segment.runs.len(), "run")];
        annotated
            .facts
            .extend((info.magnitude > 0.0).then(|| format!("base {}, magnitude {}", info.base, info.magnitude)));
        annotated.facts.extend(info.blob.is_archived.then(|| "shown with its archive compression undone".into()));
        annotated
    }

    fn runs(&self, annotated: &mut Annotated, note: &Note) {
        let runs = &self.column.segment.runs;
        let shown = runs.get(self.limit).map_or(usize::MAX, |run| run.bytes.start - note.range.start);
        let part = begin_part(annotated, note.label, &note.range, shown);
        for (number, run) in runs.iter().enumerate().take(self.limit) {
            let (kind, first, meaning) = match run.kind {
                RunKind::Repeated(id) => ("repeated", id, format!("all have data id {id} = {}", self.value(id))),
                RunKind::Packed(index) => ("bit-packed", index as i64, format!("bit-packed, from index {index}")),
                RunKind::Counting(index) => {
                    ("strings", index as i64, format!("the segment's strings, from number {index}"))
                }
                _ => continue,
            };
            let value = json!({"kind": kind, "first_row": run.rows.start, "rows": run.rows.len(), "value": first});
            annotated.add(Kind::Offsets, run.bytes.clone(), format!("run {number}"), value).says(format!(
                "rows {}-{}: {meaning}",
                run.rows.start,
                run.rows.end - 1
            ));
        }
        annotated
            .gaps(part)
            .into_iter()
            .for_each(|gap| _ = annotated.add(Kind::Field, gap, "end of the runs", Json::Null));
    }

    fn words(&self, annotated: &mut Annotated, note: &Note) {
        let segment = &self.column.segment;
        let part = begin_part(annotated, note.label, &note.range, self.limit.saturating_mul(WORD_SIZE));
        let per_word = 64usize.checked_div(segment.width).unwrap_or(0);
        let used = segment
            .runs
            .iter()
            .filter_map(|run| if let RunKind::Packed(first) = run.kind { Some(first + run.rows.len()) } else { None })
            .max()
            .unwrap_or(0);
        for (word, at) in part.step_by(WORD_SIZE).enumerate() {
            let ids: Vec<_> = (word * per_word..used.min((word + 1) * per_word))
                .filter_map(|index| segment.packed_id(index))
                .collect();
            let mut values: Vec<_> =
                ids.iter().take(SPELLED_IDS).map(|&id| format!("id {id} = {}", self.value(id))).collect();
            values.extend((ids.len() > SPELLED_IDS).then(|| format!("and {} more", ids.len() - SPELLED_IDS)));
            let meaning = if ids.is_empty() { "unused".into() } else { values.join(", ") };
            annotated
                .add(Kind::Column, at..at + WORD_SIZE, format!("from index {}", word * per_word), ids)
                .says(meaning);
        }
    }

    fn dictionary(&self, dictionary: &Dictionary, first_id: i64) -> Annotated {
        let (entries, size) = &dictionary.entries;
        let mut annotated = lay_out(&dictionary.bytes, &dictionary.notes, |annotated, note| {
            if note.range != *entries {
                return false;
            }
            let part = begin_part(annotated, note.label, entries, self.limit.saturating_mul(*size));
            for (at, id) in part.step_by(*size).zip(first_id..) {
                annotated.add(Kind::Dictionary, at..at + size, format!("data id {id}"), self.value(id));
            }
            true
        });
        annotated.title = format!("Dictionary of {}", self.column.field.column.name);
        annotated.facts = vec![format!("{}, from data id {first_id}", words::count(dictionary.entry_count(), "value"))];
        annotated
    }
}
