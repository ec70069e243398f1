//! Cuts a failing program down. A cut that is ill typed does not fail in the same way, and so is not kept.

use crate::marked::{pieces, plain};

/// How far below a piece to look for one that can take its place.
const HOIST_DEPTH: usize = 3;

pub fn shrink(mut marked: String, mut still_fails: impl FnMut(&str) -> bool) -> String {
    loop {
        let before = marked.len();
        let mut index = 0;
        while let Some(cuts) = cuts_at(&marked, index) {
            match cuts.into_iter().find(|cut| still_fails(&plain(cut))) {
                Some(cut) => marked = cut,
                None => index += 1,
            }
        }
        if marked.len() == before {
            return plain(&marked);
        }
    }
}

/// The program with one piece replaced: by its simpler form, and then by each piece inside it.
fn cuts_at(marked: &str, index: usize) -> Option<Vec<String>> {
    let all = pieces(marked);
    let piece = all.get(index)?;
    let inside = all[index + 1..].iter().take_while(|inner| inner.depth > piece.depth);
    let hoisted = inside.filter(|inner| !piece.simpler.is_empty() && inner.depth <= piece.depth + HOIST_DEPTH);
    let replacements = std::iter::once(&piece.simpler).chain(hoisted.map(|inner| &inner.whole));
    let (before, after) = (&marked[..piece.whole.start], &marked[piece.whole.end..]);
    Some(replacements.map(|range| [before, &marked[range.clone()], after].concat()).collect())
}
