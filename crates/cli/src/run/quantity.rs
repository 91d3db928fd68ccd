//! Times and sizes as the user types them.

use std::time::Duration;

/// Splits `1.5s` into its number and its unit in lower case.
fn quantity(text: &str) -> Option<(f64, String)> {
    let (number, unit) =
        text.split_at(text.find(|c: char| c.is_alphabetic()).unwrap_or(text.len()));
    Some((number.trim().parse().ok().filter(|&n: &f64| n >= 0.0)?, unit.to_lowercase()))
}

pub fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = quantity(text).and_then(|(number, unit)| match &*unit {
        "ms" => Some(number / 1000.0),
        "" | "s" => Some(number),
        "m" | "min" => Some(number * 60.0),
        "h" => Some(number * 3600.0),
        _ => None,
    });
    let duration = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("expected a time such as 90, 1.5s, 200ms, 5m or 2h")
}

pub fn parse_size(text: &str) -> Result<usize, &'static str> {
    let bytes = quantity(text).and_then(|(number, unit)| {
        let prefix = unit.strip_suffix("ib").or(unit.strip_suffix('b')).unwrap_or(&unit);
        let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix)?;
        Some((number * 1024_f64.powi(power as i32)) as usize)
    });
    bytes.ok_or("expected a size such as 512M or 4G")
}
