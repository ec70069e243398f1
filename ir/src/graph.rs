//! Orders, components, dominators and loops of graphs whose nodes are arena indices.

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
    let mut stack = SmallVec::<[_; 16]>::new();
    stack.push((root, successors(root)));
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
    parents: SecondaryMap<N, Option<N>>,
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
        let mut parent_of = SecondaryMap::new();
        order.iter().zip(parents).skip(1).for_each(|(&node, parent)| parent_of[node] = Some(order[parent]));
        Dominators { ranges, parents: parent_of }
    }

    /// The nearest node that every path to this one passes.
    pub fn parent(&self, node: N) -> Option<N> {
        self.parents[node]
    }

    pub fn dominates(&self, above: N, below: N) -> bool {
        let (start, end) = self.ranges[above];
        (start..end).contains(&self.ranges[below].0)
    }
}

/// The loops of a reducible graph, each named by its head.
pub struct Loops<N: EntityRef> {
    innermost: SecondaryMap<N, Option<N>>,
    outer: SecondaryMap<N, Option<N>>,
    depths: SecondaryMap<N, u32>,
}

impl<N: EntityRef> Loops<N> {
    /// `order` is a reverse postorder.
    pub fn new<'a>(order: &[N], predecessors: impl Fn(N) -> &'a [N]) -> Self
    where
        N: 'a,
    {
        let mut loops =
            Loops { innermost: SecondaryMap::new(), outer: SecondaryMap::new(), depths: SecondaryMap::new() };
        let mut is_later = SecondaryMap::<N, bool>::new();
        for &head in order.iter().rev() {
            is_later[head] = true;
            let mut members: Vec<N> = predecessors(head).iter().copied().filter(|&from| is_later[from]).collect();
            while let Some(member) = members.pop() {
                // A loop that was found earlier is taken in whole, through its head.
                let inner = std::iter::successors(loops.innermost[member], |&inner| loops.outer[inner]).last();
                match inner {
                    Some(inner) if inner == head => continue,
                    Some(inner) => loops.outer[inner] = Some(head),
                    None => loops.innermost[member] = Some(head),
                }
                let top = inner.unwrap_or(member);
                members.extend(predecessors(top).iter().filter(|&&from| top != head && is_later[from]));
            }
        }
        for &node in order {
            loops.depths[node] = match loops.innermost[node] {
                Some(head) if head == node => 1 + loops.outer[head].map_or(0, |outer| loops.depths[outer]),
                head => head.map_or(0, |head| loops.depths[head]),
            };
        }
        loops
    }

    /// The innermost loop that holds a node.
    pub fn head(&self, node: N) -> Option<N> {
        self.innermost[node]
    }

    /// The loop around a loop.
    pub fn outer(&self, head: N) -> Option<N> {
        self.outer[head]
    }

    pub fn depth(&self, node: N) -> u32 {
        self.depths[node]
    }
}
