//! Doubles as Redis prints them.

/// C's `%.Ng`, for `digits` significant digits.
pub fn format_double(number: f64, digits: usize) -> String {
    if !number.is_finite() {
        return number.to_string().to_ascii_lowercase();
    } else if number != 0.0
        && number.fract() == 0.0
        && number.abs() < 10_f64.powi(digits.min(15) as i32)
    {
        return itoa::Buffer::new().format(number as i64).to_owned();
    }
    let scientific = format!("{number:.*e}", digits - 1);
    let (mantissa, exponent) = scientific.split_once('e').expect("it is in scientific notation");
    let exponent: i32 = exponent.parse().expect("an exponent is a small integer");
    if (-4..digits as i32).contains(&exponent) {
        let decimals = (digits as i32 - 1 - exponent) as usize;
        trimmed(&format!("{number:.decimals$}")).to_owned()
    } else {
        format!("{}e{exponent:+03}", trimmed(mantissa))
    }
}

fn trimmed(number: &str) -> &str {
    if number.contains('.') { number.trim_end_matches('0').trim_end_matches('.') } else { number }
}
