//! The measure of size in which collections are limited.

/// What a string counts for toward the size of a collection: about what it takes on the wire.
pub fn weight(string: &[u8]) -> usize {
    string.len() + 8
}
