//! The table of the places in native code that have a trail. Only a run that has failed reads it.

use effc_ir::source::{FileId, Span};
use effc_ir::trail::{Call, Chain, Trail};

/// The offset of a return address in the code, or the number that a failure passes to the runtime.
pub type Site = u64;

/// It is larger than any offset.
pub fn failure(unit: usize, index: usize) -> Site {
    (unit as u64 + 1) << 32 | index as u64
}

/// It is kept as words, so that an executable has nothing to decode when it starts.
#[derive(Clone, Debug, Default)]
pub struct Sites {
    /// Each site and where its trail starts in `trails`, in the order of the sites.
    pub index: Vec<u64>,
    /// For each trail: its length and whether it is resumed, how many calls it omits, and two words for each call.
    pub trails: Vec<u64>,
}

impl Sites {
    pub fn new(mut all: Vec<(Site, &Trail)>) -> Sites {
        all.sort_unstable_by_key(|it| it.0);
        let mut sites = Sites::default();
        for (site, trail) in all {
            let Chain { calls, omitted, is_resumed } = trail.chain();
            sites.index.extend([site, sites.trails.len() as u64]);
            sites.trails.extend([(calls.len() as u64) << 1 | u64::from(is_resumed), omitted]);
            for Call { span, is_standard, is_suspended } in calls {
                let file = u64::from(span.file.as_u32()) << 2 | u64::from(is_standard) << 1 | u64::from(is_suspended);
                sites.trails.extend([file, u64::from(span.start) << 32 | u64::from(span.end)]);
            }
        }
        sites
    }

    pub fn trail(&self, site: Site) -> Trail {
        let index = self.index.as_chunks::<2>().0;
        index.binary_search_by_key(&site, |it| it[0]).map_or(Trail::NONE, |at| self.read(index[at][1]).into())
    }

    /// The place of each call of each trail.
    pub fn spans(&self) -> impl Iterator<Item = Span> {
        self.index.as_chunks::<2>().0.iter().flat_map(|it| self.read(it[1]).calls).map(|call| call.span)
    }

    fn read(&self, start: u64) -> Chain {
        let words = self.trails[start as usize..].as_chunks::<2>().0;
        let [length, omitted] = words[0];
        let call = |&[file, range]: &[u64; 2]| Call {
            span: Span { file: FileId::from_u32((file >> 2) as u32), start: (range >> 32) as u32, end: range as u32 },
            is_standard: file & 2 != 0,
            is_suspended: file & 1 != 0,
        };
        let calls = words[1..][..(length >> 1) as usize].iter().map(call).collect();
        Chain { calls, omitted, is_resumed: length & 1 != 0 }
    }
}
