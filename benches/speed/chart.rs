//! A bar chart of ratios, as SVG.

use std::fmt::Write;

const LEFT: f64 = 190.0;
/// The width of a ratio of 1.
const UNIT: f64 = 260.0;
const ROW: usize = 26;

pub fn bars(title: &str, ratios: &[(&str, f64)]) -> String {
    let widest = ratios.iter().map(|(_, ratio)| *ratio).fold(1.0, f64::max);
    let (width, height, par) = (LEFT + widest * UNIT + 60.0, ROW * (ratios.len() + 2), LEFT + UNIT);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width:.0}' height='{height}' \
         font-family='sans-serif' font-size='13'>\n<rect width='100%' height='100%' fill='white'/>\n\
         <text x='{LEFT}' y='18' font-weight='bold'>{title}</text>\n\
         <line x1='{par}' x2='{par}' y1='{ROW}' y2='{}' stroke='#999' stroke-dasharray='3'/>\n\
         <text x='{par}' y='{}' text-anchor='middle'>Redis</text>\n",
        height - 22,
        height - 8,
    );
    for (row, (name, ratio)) in (1..).zip(ratios) {
        let (top, length) = (row * ROW + 4, ratio * UNIT);
        let (line, colour) = (top + 14, if *ratio < 1.0 { "#d08a3c" } else { "#3c78b4" });
        writeln!(
            svg,
            "<text x='{}' y='{line}' text-anchor='end'>{name}</text>\
             <rect x='{LEFT}' y='{top}' width='{length:.0}' height='18' fill='{colour}'/>\
             <text x='{:.0}' y='{line}'>{ratio:.2}</text>",
            LEFT - 8.0,
            LEFT + length + 6.0,
        )
        .unwrap();
    }
    svg + "</svg>\n"
}
