//! Who is in the cluster: how it is founded, and how its members agree on each change.

pub mod absences;
pub mod founding;
pub mod reconfigurer;
pub mod view;
