//! Times and dates in the forms that providers write them.

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::fmt::strtime::{self, BrokenDownTime};
use jiff::tz::Offset;

use crate::json::Json;

/// As seconds this is the year 5138, as milliseconds 1973.
const MILLISECONDS_ABOVE: f64 = 1e11;
const END_OF_YEAR_9999: f64 = 253_402_300_799.0;

const START_OF_1990: i64 = 631_152_000;
const DAY: i64 = 86_400;
const EARLIEST_BIRTH_YEAR: &str = "1850";
/// Where the day begins first.
const EARLIEST_ZONE: Offset = Offset::constant(14);

/// Outside this range a time is a placeholder, or digits that were meant as something else.
pub fn update_time(value: &Json) -> Option<i64> {
    let latest = Timestamp::now().as_second() + DAY;
    epoch_seconds(value).filter(|seconds| (START_OF_1990..=latest).contains(seconds))
}

/// A birthdate that someone can have. The year 0000 stands for one that is not given.
pub fn possible_birthdate(text: &str) -> Option<String> {
    let date = birthdate(text)?;
    let today = EARLIEST_ZONE
        .to_datetime(Timestamp::now())
        .date()
        .to_string();
    let is_possible = (EARLIEST_BIRTH_YEAR..=&*today).contains(&&*date);
    (is_possible || date.starts_with("0000")).then_some(date)
}

/// Whether this is a time that databases write for "never": all zeros, an epoch, or the end of
/// time.
pub fn is_placeholder(text: &str) -> bool {
    const YEARS: [&str; 9] = [
        "0000", "0001", "1601", "1753", "1899", "1900", "1969", "1970", "9999",
    ];
    const LARGEST: [&str; 4] = [
        "2147483647",
        "4294967295",
        "253402300799",
        "9223372036854775807",
    ];
    // .NET writes `/Date(MILLISECONDS)/`.
    if let Some(milliseconds) = text.strip_prefix("/Date(") {
        return milliseconds.starts_with(['-', '0']);
    }
    let digits: Vec<&str> = text
        .split(|character: char| !character.is_ascii_digit())
        .filter(|run| !run.is_empty())
        .collect();
    let is_year = |run: &&str| YEARS.contains(run);
    match digits[..] {
        [] => false,
        [only] if LARGEST.contains(&only) => true,
        // `19700101` and `19700101000000Z`, but not a count of seconds.
        [first, ..] if matches!(first.len(), 8 | 14) => is_year(&&first[..4]),
        [_] => false,
        _ => digits.iter().take(3).any(is_year) || (digits.len() > 3 && digits.contains(&"1970")),
    }
}

/// Seconds since 1970, rounded down, from seconds, milliseconds, RFC 3339 or LDAP generalized time.
pub fn epoch_seconds(value: &Json) -> Option<i64> {
    let text = value.as_text()?.trim();
    match text.parse::<f64>() {
        Ok(_) if could_be_a_compact_date(text) => None,
        Ok(number) => from_number(number)
            .filter(|seconds| (0.0..=END_OF_YEAR_9999).contains(seconds))
            .map(|seconds| seconds as i64),
        Err(_) => text
            .parse()
            .ok()
            .or_else(|| generalized_time(text))
            .map(rounded_down),
    }
}

/// `20240101` and `20240101120000` have a second reading, and a far likelier one than 1970 and
/// 2611.
pub fn could_be_a_compact_date(digits: &str) -> bool {
    matches!(digits.len(), 8 | 14)
        && (digits.starts_with("19") || digits.starts_with("20"))
        && digits.get(..8).and_then(birthdate).is_some()
}

/// Like `epoch_seconds`, but a number may be out of range: providers write "never" as the largest
/// integer.
pub fn token_time(value: &Json) -> Option<i64> {
    let number = value.as_text()?.trim().parse().ok();
    number
        .and_then(from_number)
        .map(|seconds| seconds as i64)
        .or_else(|| epoch_seconds(value))
}

fn from_number(number: f64) -> Option<f64> {
    let seconds = if number > MILLISECONDS_ABOVE {
        number / 1000.0
    } else {
        number
    };
    number.is_finite().then(|| seconds.floor())
}

fn rounded_down(time: Timestamp) -> i64 {
    time.as_second() - i64::from(time.subsec_nanosecond() < 0)
}

/// RFC 4517: `YYYYMMDDHH[MM[SS[.fraction]]]`, then `Z` or an offset.
fn generalized_time(text: &str) -> Option<Timestamp> {
    let (local, zone) = text.split_at(text.find(['Z', '+', '-'])?);
    let (whole, fraction) = local
        .split_once(['.', ','])
        .map_or((local, None), |(whole, part)| (whole, Some(part)));
    let well_formed = match fraction {
        Some(fraction) => whole.len() == 14 && all_digits(fraction),
        None => matches!(whole.len(), 10 | 12 | 14),
    };
    if !well_formed || !all_digits(whole) {
        return None;
    }
    let time = DateTime::strptime("%Y%m%d%H%M%S", format!("{whole:0<14}")).ok()?;
    let offset = match zone {
        "Z" => Offset::UTC,
        _ => strtime::parse("%z", format!("{zone:0<5}"))
            .ok()
            .filter(|_| matches!(zone.len(), 3 | 5))?
            .offset()?,
    };
    offset.to_timestamp(time).ok()
}

/// `YYYY-MM-DD`, `0000-MM-DD` or `YYYY`, from the forms that have only one reading.
pub fn birthdate(text: &str) -> Option<String> {
    let text = text.trim();
    if text.len() == 4 {
        return (all_digits(text) && text != "0000").then(|| text.into());
    }
    let digits = match text.as_bytes() {
        [_, _, _, _, b'-', _, _, b'-', _, _] | [_, _, _, _, b'/', _, _, b'/', _, _] => {
            text.replace(['-', '/'], "")
        }
        [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b't' | b' ', ..] => {
            let local = text.strip_suffix(['Z', 'z']).unwrap_or(text);
            local.parse::<DateTime>().ok()?;
            text.get(..10)?.replace('-', "")
        }
        _ if text.len() == 8 => text.into(),
        _ => generalized_time(text).and(text.get(..8))?.into(),
    };
    if digits.len() != 8 || !all_digits(&digits) {
        return None;
    }
    let date = Date::new(
        digits[..4].parse().ok()?,
        digits[4..6].parse().ok()?,
        digits[6..].parse().ok()?,
    );
    date.ok().map(|date| date.to_string())
}

fn all_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The `strptime` format of a `date` step's input.
#[derive(Debug, Clone)]
pub struct DateFormat(String);

impl DateFormat {
    pub fn parse(written: &str) -> Result<Self, String> {
        let format = Self(written.into());
        let sample = Timestamp::UNIX_EPOCH.to_zoned_datetime(jiff::tz::TimeZone::UTC);
        let text = strtime::format(written, &sample)
            .map_err(|error| format!("this is not a date format: {error}"))?;
        match format.read(&text) {
            Some(_) => Ok(format),
            None => Err("this format does not spell out a date".into()),
        }
    }

    pub fn guesses_the_century(&self) -> bool {
        self.0.contains("%y") || self.0.contains("%D")
    }

    /// A date as ISO 8601, or RFC 3339 when the format holds a time. A time without an offset is
    /// UTC.
    pub fn read(&self, text: &str) -> Option<String> {
        let parts = BrokenDownTime::parse(&self.0, text.trim()).ok()?;
        if let Some(time) = parts.timestamp() {
            return Some(time.to_string());
        }
        match (parts.year(), parts.month(), parts.day(), parts.hour()) {
            (None, Some(month), Some(day), None) => {
                Date::new(0, month, day).ok().map(|date| date.to_string())
            }
            (Some(year), None, None, None) if parts.day_of_year().is_none() => {
                Some(year.to_string())
            }
            // `%Y` also takes "90", which nobody means as the first century.
            (Some(..1000), ..) => None,
            // `%y` reads "65" as 2065.
            (Some(year), ..)
                if self.guesses_the_century()
                    && year > Offset::UTC.to_datetime(Timestamp::now()).year() =>
            {
                None
            }
            (.., None) => parts.to_date().ok().map(|date| date.to_string()),
            (.., Some(_)) => {
                let time = parts.to_datetime().ok()?;
                Some(match parts.offset() {
                    Some(offset) => offset
                        .to_timestamp(time)
                        .ok()?
                        .display_with_offset(offset)
                        .to_string(),
                    None => format!("{time}Z"),
                })
            }
        }
    }
}
