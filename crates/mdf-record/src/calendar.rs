//! The proleptic Gregorian calendar, counted as SQL Server does: days since 0001-01-01 and ticks of 100 ns.

/// 1753-01-01, the first day of `datetime`.
pub const DAY_1753: u32 = 639_905;
/// 1900-01-01, from which `datetime` counts.
pub const DAY_1900: u32 = 693_595;
/// 1970-01-01, from which Unix time counts.
pub const DAY_1970: u32 = 719_162;
/// 9999-12-31.
pub const LAST_DAY: u32 = 3_652_058;
/// A tick is 100 nanoseconds.
pub const TICKS_PER_MILLISECOND: u64 = 10_000;
/// The ticks in a second.
pub const TICKS_PER_SECOND: u64 = 10_000_000;
/// The ticks in a minute.
pub const TICKS_PER_MINUTE: u64 = 60 * TICKS_PER_SECOND;
/// The ticks in a day, which no time of day reaches.
pub const TICKS_PER_DAY: u64 = 1440 * TICKS_PER_MINUTE;

const DAYS_IN_400_YEARS: u32 = 146_097;
const DAYS_IN_4_YEARS: u32 = 1461;
/// Counting from 1 March of year 0 puts each leap day at the end of a year.
const MARCH_TO_JANUARY: u32 = 306;

/// For each day counted from 1 March: whether it is in the next year, its month and its day.
static FROM_MARCH: [[u8; 3]; 366] = {
    let (mut table, mut days) = ([[0; 3]; 366], 0);
    while days < table.len() {
        // Five months from March make 153 days.
        let fifths = 5 * days + 2;
        let months = fifths / 153 + 2;
        table[days] = [(months / 12) as u8, (months % 12 + 1) as u8, (fifths % 153 / 5 + 1) as u8];
        days += 1;
    }
    table
};

/// Year, month and day.
#[inline]
pub fn civil(days: u32) -> (u32, u32, u32) {
    let quarter_days = 4 * (days.min(LAST_DAY) + MARCH_TO_JANUARY) + 3;
    let in_century = (quarter_days % DAYS_IN_400_YEARS) | 3;
    let year = 100 * (quarter_days / DAYS_IN_400_YEARS) + in_century / DAYS_IN_4_YEARS;
    let [next_year, month, day] = FROM_MARCH[(in_century % DAYS_IN_4_YEARS / 4) as usize].map(u32::from);
    (year + next_year, month, day)
}

/// The ticks in the last digit of a time with this many fraction digits.
#[inline]
pub fn ticks_per_unit(scale: u8) -> u64 {
    const UNITS: [u64; 8] = [10_000_000, 1_000_000, 100_000, 10_000, 1000, 100, 10, 1];
    UNITS[usize::from(scale & 7)]
}

/// Moves a moment by whole minutes; `None` outside years 1 to 9999.
pub fn shifted(days: u32, ticks: u64, minutes: i16) -> Option<(u32, u64)> {
    let moment = u64::from(days).checked_mul(TICKS_PER_DAY)?.checked_add(ticks)?;
    let moment = moment.checked_add_signed(i64::from(minutes) * TICKS_PER_MINUTE as i64)?;
    (moment / TICKS_PER_DAY <= LAST_DAY.into()).then_some(((moment / TICKS_PER_DAY) as u32, moment % TICKS_PER_DAY))
}

/// The day of a date, if there is such a date.
pub fn day_of(year: u32, month: u32, day: u32) -> Option<u32> {
    // The calendar is its own inverse by halving, which spares a second set of rules.
    let (mut low, mut high) = (0, LAST_DAY);
    while low < high {
        let middle = low.midpoint(high);
        if civil(middle) < (year, month, day) { low = middle + 1 } else { high = middle }
    }
    (civil(low) == (year, month, day)).then_some(low)
}
