//! Whatever the index's files hold under good checksums, reading them must not panic.

use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use anyhow::Result;

use super::*;
use crate::fingerprint::{Fingerprinter, Scheme};
use crate::freshness::{Marks, Standing};
use crate::matcher::{Matcher, PatternList, Syntax};
use crate::platform::{Kind, Stamp, anonymous_file};
use crate::walk::{Extras, Folder, IndexView, Indexed, Verdict};

/// The kinds of file, in the order of [`samples`].
const KINDS: usize = 6;
const TEXTS: [&[u8]; 3] = [b"a needle\nin a haystack\n", b"", b"another\nneedle\nor two\n"];

fn blocks(contents: &[u8]) -> Blocks {
    Blocks::in_memory(1, contents.to_vec())
}

/// A sound file of each kind, which together make an index of [`TEXTS`].
fn samples() -> [Vec<u8>; KINDS] {
    let weights = Weights::encode(&TEXTS.map(Vec::from), 0, 1);
    let opened = Arc::new(Weights::open(blocks(&weights)).expect("it is sound"));
    let empty = SegmentSet { weights: opened, segments: Vec::new(), next_doc: 3 };
    let table = Arc::new(empty.weights.table().expect("it is sound"));
    let mut reader = DocumentReader::new(table, ChunkSize(8), |_| false);
    let mut documents = Vec::new();
    let mut snapshot = Snapshot::new("/root".into());
    let kinds = [Kind::File, Kind::File, Kind::File, Kind::Folder];
    let entries = kinds.into_iter().map(|kind| (1, kind, 9, [Verdict::Silent; 2]));
    let listing = Folder::from_parts(b"abcd".into(), entries).expect("each name has one byte");
    let mut root =
        CatalogFolder { listing, stamps: vec![Stamp::default(); 4], ..CatalogFolder::default() };
    for (id, text) in (0..).map(DocId).zip(TEXTS) {
        let file = anonymous_file().and_then(|file| file.write_all_at(text, 0).map(|()| file));
        let read = reader.read(&file.expect("there is memory"), text.len() as u32, &empty);
        let Ok(Content::New(document)) = read else { unreachable!("the store is empty") };
        root.known.push(Known::Doc(Doc { id, traits: document.traits }));
        documents.push((id, document));
    }
    root.known.push(Known::Folder(snapshot.catalog.add(Catalog::ROOT)));
    snapshot.catalog.set(Catalog::ROOT, root, Marks::NONE);
    snapshot.generation = empty.generation();
    snapshot.count_documents();
    let store = PathKey(1);
    let answer = BellAnswer::default();
    let record =
        RootRecord { path: "/root".into(), store, boot: vec![7], begun: 1, done: 1, answer };
    let manifest = Manifest::new(&empty, [(store, 1)].into()).encode();
    let edits = [0, 0, 0, 0, 2, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 128].into();
    [weights, Segment::encode(0, &documents), snapshot.encode(), edits, manifest, record.encode()]
}

/// The first byte picks the file of [`samples`] that the rest replaces. Returns whether the index
/// could be searched.
pub fn fuzz(bytes: &[u8]) -> bool {
    static SAMPLES: LazyLock<[Vec<u8>; KINDS]> = LazyLock::new(samples);
    let Some((&kind, contents)) = bytes.split_first() else { return false };
    let mut files = SAMPLES.each_ref().map(|sample| &sample[..]);
    files[usize::from(kind) % KINDS] = contents;
    search(files).is_ok()
}

fn search([weights, segment, catalog, edits, manifest, record]: [&[u8]; KINDS]) -> Result<()> {
    RootRecord::decode(record)?;
    let next_doc = Manifest::decode(&blocks(manifest))?.next_doc.min(1 << 16);
    let weights = Weights::open(blocks(weights))?;
    let segment = Segment::open(blocks(segment))?;
    weights.table()?;
    for (_, document) in segment.decode(|_| true)? {
        segment.find(&document.key);
    }
    let set = Arc::new(SegmentSet {
        weights: Arc::new(weights),
        segments: vec![Arc::new(segment)],
        next_doc,
    });
    let mut snapshot = Snapshot::open("/root".into(), blocks(catalog), CatalogReader::Search)?;
    catalog::apply_log(edits, &mut snapshot.catalog)?;
    let mut adopted = snapshot.clone();
    if adopted.adopt().is_ok() {
        adopted.count_documents();
    }
    snapshot.catalog.touch(Path::new("/root/d/e"), Change::Replaced);
    snapshot.catalog.ids().for_each(|id| _ = snapshot.catalog.path_of(id));
    let snapshot = Arc::new(snapshot);
    let mut patterns = PatternList::default();
    patterns.push(b"needle")?;
    let matcher =
        Matcher::new(patterns, Syntax::default(), &Fingerprinter::from_seed(Scheme::Prime, 1))?;
    for is_by_line in [false, true] {
        let snapshot = snapshot.clone();
        let segments = Some(set.clone());
        let state = IndexState { snapshot, segments, standing: Standing::Current, untrusted: 0 };
        let pattern = Ok(Sought { matcher: &matcher, is_by_line, is_required: true });
        let options = LookupOptions { forcing: 1, ..LookupOptions::default() };
        let lookup = IndexLookup { pattern, conditions: Vec::new(), options };
        visit_all(&Candidates::new(state, lookup, Box::new(|| ())));
    }
    Ok(())
}

fn visit_all(index: &Candidates) {
    index.explain(Path::new("/root"));
    index.catalog().any_file_in(Path::new("/root"));
    for id in index.catalog().ids() {
        index.worth_visiting(
            id,
            Extras { ignored: true, included: true, links: true, archives: true },
        );
        for place in 0..index.folder(id).listing.entries.len() {
            if let Indexed::File { id, .. } = index.entry(id, place) {
                index.searched_len(id, crate::walk::Counting { strips_mark: true });
                assert!(
                    index
                        .regions(id, None)
                        .iter()
                        .flatten()
                        .all(|region| region.start < region.end)
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn damage_under_good_checksums_never_panics() {
        let mut rng = StdRng::seed_from_u64(8);
        let mut searched = 0;
        for (kind, sound) in (0..).zip(samples()) {
            assert!(fuzz(&[&[kind], &sound[..]].concat()));
            // `tests/fuzz` starts from these.
            if let Some(folder) = std::env::var_os("KARP_FUZZ_SEEDS") {
                let path = Path::new(&folder).join(format!("sound-{kind}"));
                std::fs::write(path, [&[kind], &sound[..]].concat()).unwrap();
            }
            for _ in 0..4000 {
                let mut bytes = [&[kind], &sound[..]].concat();
                for _ in 0..rng.random_range(1..3) {
                    let at = rng.random_range(1..bytes.len().min(400));
                    bytes[at] = [rng.random(), 0, 1, 255][rng.random_range(0..4)];
                }
                searched += usize::from(fuzz(&bytes));
            }
        }
        assert!(searched > 4000, "only {searched} damaged indexes were searched");
    }
}
