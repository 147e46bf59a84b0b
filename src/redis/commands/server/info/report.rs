//! The text of one section of `INFO`.

use std::fmt::Display;

pub struct Report(pub String);

impl Report {
    /// Some values are the operator's text, which must not start a line of its own.
    pub fn field(&mut self, name: impl Display, value: impl Display) {
        self.0 += &format!("{name}:{value}").replace(char::is_control, " ");
        self.0 += "\r\n";
    }
}
