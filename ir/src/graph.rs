//! Orders, components and dominators of graphs whose nodes are arena indices.

use cranelift_entity::{EntityRef, SecondaryMap};
use smallvec::SmallVec;

/// Appends the nodes that `root` reaches and that are not yet `seen`, each after its successors.
fn postorder<N: EntityRef>(
    root: N,
    successors: &impl Fn(N) -> SmallVec<[N; 4]>,
    seen: &mut [bool],
    order: &mut Vec<N>,
) {
    if std::mem::replace(&mut seen[root.index()], true) {
        return;
    }
    let mut stack = vec![(root, successors(root))];
    while let Some((node, rest)) = stack.last_mut() {
        match rest.pop() {
            Some(next) if !std::mem::replace(&mut seen[next.index()], true) => stack.push((next, successors(next))),
            Some(_) => {}
            None => {
                order.push(*node);
                stack.pop();
            }
        }
    }
}

/// The nodes that `root` reaches, each before its successors but for the heads of loops.
pub fn reverse_postorder<N: EntityRef>(count: usize, root: N, successors: impl Fn(N) -> SmallVec<[N; 4]>) -> Vec<N> {
    let mut order = Vec::with_capacity(count);
    postorder(root, &successors, &mut vec![false; count], &mut order);
    order.reverse();
    order
}

/// Numbers the strongly connected component of each node. No edge leads to a lower number.
pub fn components<N: EntityRef>(count: usize, successors: impl Fn(N) -> SmallVec<[N; 4]>) -> SecondaryMap<N, usize> {
    let mut predecessors = vec![SmallVec::<[N; 4]>::new(); count];
    let (mut seen, mut order) = (vec![false; count], Vec::with_capacity(count));
    for node in (0..count).map(N::new) {
        successors(node).into_iter().for_each(|next| predecessors[next.index()].push(node));
        postorder(node, &successors, &mut seen, &mut order);
    }
    seen.fill(false);
    let (mut numbers, mut members) = (SecondaryMap::with_capacity(count), Vec::new());
    for (number, node) in order.into_iter().rev().enumerate() {
        postorder(node, &|node: N| predecessors[node.index()].clone(), &mut seen, &mut members);
        members.drain(..).for_each(|member| numbers[member] = number);
    }
    numbers
}

/// Answers whether every path to one node passes another.
pub struct Dominators<N: EntityRef> {
    /// The preorder numbers of each node's subtree in the tree of dominators.
    ranges: SecondaryMap<N, (usize, usize)>,
}

impl<N: EntityRef> Dominators<N> {
    /// `order` is a reverse postorder of a reducible graph, so that edges back to the head of a loop change nothing.
    pub fn new<'a>(order: &[N], predecessors: impl Fn(N) -> &'a [N]) -> Self
    where
        N: 'a,
    {
        let mut places = SecondaryMap::with_default(usize::MAX);
        let mut parents = vec![0; order.len()];
        for (place, &node) in order.iter().enumerate() {
            let mut earlier: SmallVec<[usize; 4]> =
                predecessors(node).iter().map(|&from| places[from]).filter(|&from| from < place).collect();
            earlier.sort_unstable_by(|a, b| b.cmp(a));
            let meet = |mut a: usize, mut b: usize| {
                while a != b {
                    if a > b { a = parents[a] } else { b = parents[b] }
                }
                a
            };
            parents[place] = earlier.into_iter().reduce(meet).unwrap_or(0);
            places[node] = place;
        }
        let mut sizes = vec![1; order.len()];
        (1..order.len()).rev().for_each(|place| sizes[parents[place]] += sizes[place]);
        let mut next_free = vec![0; order.len()];
        let mut ranges = SecondaryMap::new();
        for (place, &node) in order.iter().enumerate() {
            let start = next_free[parents[place]];
            next_free[parents[place]] += sizes[place];
            next_free[place] = start + 1;
            ranges[node] = (start, start + sizes[place]);
        }
        Dominators { ranges }
    }

    pub fn dominates(&self, above: N, below: N) -> bool {
        let (start, end) = self.ranges[above];
        (start..end).contains(&self.ranges[below].0)
    }
}
