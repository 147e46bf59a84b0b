//! Facts about the names of settings that every source of them needs.

/// The flags whose values must never be shown. Each has a twin that ends in `-file`.
pub const SECRET_FLAGS: [&str; 2] = ["requirepass", "cluster-secret"];

pub fn variable_for(flag: &str) -> String {
    format!("QUORATE_{}", flag.to_ascii_uppercase().replace('-', "_"))
}
