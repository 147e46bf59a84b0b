//! What becomes of a fetch or a bundle.

use super::part::Base;
use crate::protocol::data::Failure;
use crate::protocol::event::Path;

/// The answer to `Node::fetch` or `Node::propose`.
#[derive(Clone, Debug)]
pub enum Fate<V> {
    /// In no particular order.
    Fetched(Vec<Base<V>>),
    /// Rivals had some of the keys. It is time to fetch again.
    Waited,
    Committed(Path),
    /// It had no effect, and the work may run again.
    Lost,
    Failed(Failure),
}
