//! Who is in the cluster: how it is founded, and how its members agree on each change.

pub mod attendance;
pub mod council;
pub mod founding;
pub mod view;
