//! What the subcommands print.

use std::fmt::Display;
use std::io::{self, Write};

/// Prints a line. The work goes on even if nobody reads it.
pub fn say(line: impl Display) {
    let _ = writeln!(io::stdout(), "{line}");
}
