//! A sequence that clones in constant time, and is read and edited by rank in logarithmic time.
//!
//! It is a B-tree that counts its items, and whose clones share every node that neither has edited.
//! The persistent collections on crates.io either give no rank or take a kilobyte when small.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

const MAX_WIDTH: usize = 32;
const MIN_WIDTH: usize = MAX_WIDTH / 4;

#[derive(Clone)]
pub struct Tree<T>(Option<Subtree<T>>);

/// Never empty.
#[derive(Clone)]
struct Subtree<T> {
    len: usize,
    /// A copy, so that a search need not visit the subtrees that it passes over.
    last: T,
    node: Arc<Node<T>>,
}

#[derive(Clone)]
enum Node<T> {
    Leaf(Vec<T>),
    Branch(Vec<Subtree<T>>),
}

impl<T> Tree<T> {
    pub const fn new() -> Self {
        Self(None)
    }

    pub fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |root| root.len)
    }

    pub fn get(&self, rank: usize) -> Option<&T> {
        self.leaf_from(rank).first()
    }

    /// The items of these ranks, from either end. Ranks past the end are left out.
    pub fn range(&self, ranks: Range<usize>) -> Iter<'_, T> {
        let ranks = ranks.start..ranks.end.min(self.len());
        Iter { tree: self, ranks, ahead: &[] }
    }

    pub fn iter(&self) -> Iter<'_, T> {
        self.range(0..self.len())
    }

    /// The rank of the first item that is not `before`, and that item. The items must be in order.
    pub fn search(&self, before: impl Fn(&T) -> bool) -> (usize, Option<&T>) {
        let Some(mut subtree) = self.0.as_ref().filter(|root| !before(&root.last)) else {
            return (self.len(), None);
        };
        let mut rank = 0;
        loop {
            match &*subtree.node {
                Node::Leaf(items) => {
                    let place = items.partition_point(&before);
                    return (rank + place, items.get(place));
                }
                Node::Branch(children) => {
                    let place = children.partition_point(|child| before(&child.last));
                    rank += children[..place].iter().map(|child| child.len).sum::<usize>();
                    subtree = &children[place];
                }
            }
        }
    }

    /// The item of this rank, and the rest of its leaf.
    fn leaf_from(&self, mut rank: usize) -> &[T] {
        let Some(mut subtree) = self.0.as_ref().filter(|root| rank < root.len) else { return &[] };
        loop {
            match &*subtree.node {
                Node::Leaf(items) => return &items[rank..],
                Node::Branch(children) => subtree = &children[locate(children, &mut rank)],
            }
        }
    }
}

impl<T: Clone> Tree<T> {
    /// `rank` is at most the length.
    pub fn insert(&mut self, rank: usize, item: T) {
        match &mut self.0 {
            None => self.0 = Some(Subtree::of(Node::Leaf(vec![item]))),
            Some(_) => self.edit(rank, |items, place| items.insert(place, item)),
        }
    }

    pub fn replace(&mut self, rank: usize, item: T) -> T {
        self.edit(rank, |items, place| std::mem::replace(&mut items[place], item))
    }

    pub fn remove(&mut self, rank: usize) -> T {
        match self.0.take_if(|root| root.len == 1) {
            Some(root) => root.last,
            None => self.edit(rank, Vec::remove),
        }
    }

    fn edit<R>(&mut self, rank: usize, edit: impl FnOnce(&mut Vec<T>, usize) -> R) -> R {
        let root = self.0.as_mut().expect("the rank is within the tree");
        let result = root.edit(rank, edit);
        if let Some(right) = root.split_if_wide() {
            *root = Subtree::of(Node::Branch(vec![root.clone(), right]));
        } else if let Node::Branch(children) = &*root.node
            && let [only] = &children[..]
        {
            *root = only.clone();
        }
        result
    }
}

impl<T: Clone> Subtree<T> {
    fn of(node: Node<T>) -> Self {
        let (len, last) = node.summary();
        Self { len, last, node: Arc::new(node) }
    }

    /// May leave this node one too wide or too narrow, for its parent to mend.
    fn edit<R>(&mut self, mut rank: usize, edit: impl FnOnce(&mut Vec<T>, usize) -> R) -> R {
        let node = Arc::make_mut(&mut self.node);
        let result = match node {
            Node::Leaf(items) => edit(items, rank),
            Node::Branch(children) => {
                let place = locate(children, &mut rank);
                let result = children[place].edit(rank, edit);
                mend(children, place);
                result
            }
        };
        (self.len, self.last) = node.summary();
        result
    }

    fn split_if_wide(&mut self) -> Option<Self> {
        if self.node.width() <= MAX_WIDTH {
            return None;
        }
        let node = Arc::make_mut(&mut self.node);
        let right = match node {
            Node::Leaf(items) => Node::Leaf(second_half(items)),
            Node::Branch(children) => Node::Branch(second_half(children)),
        };
        (self.len, self.last) = node.summary();
        Some(Self::of(right))
    }

    fn absorb(&mut self, right: Self) {
        match (Arc::make_mut(&mut self.node), Arc::unwrap_or_clone(right.node)) {
            (Node::Leaf(items), Node::Leaf(more)) => items.extend(more),
            (Node::Branch(children), Node::Branch(more)) => children.extend(more),
            _ => unreachable!("all leaves are equally deep"),
        }
        (self.len, self.last) = (self.len + right.len, right.last);
    }
}

impl<T: Clone> Node<T> {
    fn width(&self) -> usize {
        match self {
            Self::Leaf(items) => items.len(),
            Self::Branch(children) => children.len(),
        }
    }

    fn summary(&self) -> (usize, T) {
        let last = self.width() - 1;
        match self {
            Self::Leaf(items) => (items.len(), items[last].clone()),
            Self::Branch(all) => (all.iter().map(|child| child.len).sum(), all[last].last.clone()),
        }
    }
}

/// The child that holds `rank`, which becomes a rank within that child.
fn locate<T>(children: &[Subtree<T>], rank: &mut usize) -> usize {
    let mut place = 0;
    while place + 1 < children.len() && *rank >= children[place].len {
        *rank -= children[place].len;
        place += 1;
    }
    place
}

fn mend<T: Clone>(children: &mut Vec<Subtree<T>>, mut place: usize) {
    if children[place].node.width() < MIN_WIDTH {
        place = place.saturating_sub(1);
        let right = children.remove(place + 1);
        children[place].absorb(right);
    }
    if let Some(right) = children[place].split_if_wide() {
        children.insert(place + 1, right);
    }
}

fn second_half<T>(items: &mut Vec<T>) -> Vec<T> {
    let half = items.split_off(items.len() / 2);
    items.shrink_to_fit();
    half
}

pub struct Iter<'a, T> {
    tree: &'a Tree<T>,
    ranks: Range<usize>,
    /// What is left of the leaf at the front.
    ahead: &'a [T],
}

impl<'a, T> Iterator for Iter<'a, T> {
    type Item = &'a T;

    fn next(&mut self) -> Option<&'a T> {
        let rank = self.ranks.next()?;
        if self.ahead.is_empty() {
            self.ahead = self.tree.leaf_from(rank);
        }
        self.ahead.split_off_first()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.ranks.size_hint()
    }
}

impl<'a, T> DoubleEndedIterator for Iter<'a, T> {
    fn next_back(&mut self) -> Option<&'a T> {
        self.tree.get(self.ranks.next_back()?)
    }
}

impl<T> ExactSizeIterator for Iter<'_, T> {}

impl<T: PartialEq> PartialEq for Tree<T> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl<T: Hash> Hash for Tree<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.iter().for_each(|item| item.hash(state));
    }
}

impl<T: fmt::Debug> fmt::Debug for Tree<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tree_behaves_as_a_vector_and_leaves_its_clones_alone() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut tree, mut model, mut clones) = (Tree::new(), Vec::new(), Vec::new());
        for step in 0..60_000_u32 {
            let (growing, rank) = (step % 30_000 < 12_000, rng.usize(..=model.len()));
            match rng.u8(..8) {
                0 if rank < model.len() => {
                    assert_eq!(tree.replace(rank, step), std::mem::replace(&mut model[rank], step));
                }
                rng if (rng == 1) == growing && rank < model.len() => {
                    assert_eq!(tree.remove(rank), model.remove(rank));
                }
                _ => {
                    tree.insert(rank, step);
                    model.insert(rank, step);
                }
            }
            assert_eq!((tree.len(), tree.get(rank)), (model.len(), model.get(rank)));
            if step % 1000 == 0 {
                clones.push((tree.clone(), model.clone()));
            }
        }
        for (tree, model) in clones {
            assert!(tree.iter().eq(&model) && tree.iter().rev().eq(model.iter().rev()));
        }
    }

    #[test]
    fn a_search_finds_the_rank_of_the_first_item_that_is_not_before() {
        let mut tree = Tree::new();
        (0..5000).for_each(|rank| tree.insert(rank, 2 * rank));
        for sought in 0..9999 {
            let rank = usize::div_ceil(sought, 2);
            assert_eq!(tree.search(|&item| item < sought), (rank, Some(&(2 * rank))));
        }
        assert_eq!(tree.search(|_| true), (5000, None));
    }
}
