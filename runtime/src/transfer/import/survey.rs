//! Reads a whole file once, to learn how it writes numbers and dates.

use super::Import;
use super::cells::{Reading, Target};
use super::file::File;
use super::records::{Cell, Written};
use super::remarks::Remarks;
use crate::error::{ErrorKind, Result};
use crate::transfer::moments::{Calendar, DateOrder};
use crate::transfer::numbers::{self, DecimalMark};
use crate::value::Kind;

const MARKS: [DecimalMark; 2] = [DecimalMark::Point, DecimalMark::Comma];
const ORDERS: [DateOrder; 2] = [DateOrder::DayFirst, DateOrder::MonthFirst];

/// What one column's cells say about two ways of reading them.
#[derive(Clone, Default)]
struct Evidence {
    /// The way that the first cell with only one reading has.
    settled: Option<usize>,
    /// The first cell that has two readings.
    open: Option<(u64, Cell)>,
    /// The first such cell whose point is taken for a decimal one, unless the file has decimal commas.
    presumed: Option<(u64, Cell)>,
}

impl Evidence {
    fn hear<T: PartialEq>(&mut self, line: u64, cell: Cell, readings: [Option<T>; 2]) {
        match readings {
            [Some(one), Some(other)] if one != other => {
                self.open.get_or_insert((line, cell));
            }
            [Some(_), None] => self.settled = Some(0),
            [None, Some(_)] => self.settled = Some(1),
            _ => {}
        }
    }
}

fn is_number(target: &Target<'_>) -> bool {
    matches!(target.kind(), Kind::Int { .. } | Kind::F32 | Kind::F64 | Kind::Decimal)
}

fn is_date(target: &Target<'_>) -> bool {
    matches!(target.kind(), Kind::Date | Kind::DateTime | Kind::Instant)
}

/// A column goes by its own cells, and where those leave it open, by the other columns if they agree.
pub(super) fn readings(file: &mut File<'_>, targets: &[Target<'_>], options: &Import) -> Result<Vec<Reading>> {
    let mut evidence = vec![Evidence::default(); targets.len()];
    let calendar = |order: DateOrder| Calendar { order, century: options.century };
    // Where commas part the cells, 1.250 is a fraction. But 25.000 is an odd way to write an integer.
    let point_is_decimal = matches!(file.delimiter, None | Some(b','));
    let mut remarks = Remarks::new(targets.len());
    file.each_row(&mut |row| {
        remarks.note(&row);
        for ((target, evidence), cell) in targets.iter().zip(&mut evidence).zip(row.cells) {
            let Some(cell) = cell.flatten().filter(|cell| evidence.settled.is_none() && cell.written != Written::Json)
            else {
                continue;
            };
            if is_number(target) && options.mark.is_none() && cell.text.contains(['.', ',']) {
                let readings = MARKS.map(|mark| numbers::read(&target.digits_of(&cell), mark));
                let may_be_fraction = point_is_decimal && target.range.is_none() && !cell.text.contains(',');
                if may_be_fraction && readings.iter().all(Option::is_some) {
                    evidence.presumed.get_or_insert((row.line, cell));
                } else {
                    evidence.hear(row.line, cell, readings);
                }
            } else if is_date(target) && options.order.is_none() {
                let readings = ORDERS.map(|order| calendar(order).moment(cell.text.trim()));
                evidence.hear(row.line, cell, readings);
            }
        }
        Ok(())
    })?;
    let reading = |(target, own): (&Target<'_>, &Evidence)| {
        let alike = targets.iter().zip(&evidence).filter(|(other, _)| is_number(other) == is_number(target));
        let mut others = alike.filter_map(|(_, evidence)| evidence.settled);
        let has_decimal_commas = others.clone().any(|way| MARKS[way] == DecimalMark::Comma);
        let agreed = others.next().filter(|first| others.all(|other| other == *first));
        let doubted = own.presumed.as_ref().filter(|_| has_decimal_commas);
        match (own.settled.or(agreed.filter(|_| doubted.is_none())), own.open.as_ref().or(doubted)) {
            (None, Some((line, cell))) => {
                let cure = if is_number(target) {
                    "`--decimal-mark point` or `--decimal-mark comma`"
                } else {
                    "`--date-order day-first` or `--date-order month-first`"
                };
                Err(target.error(
                    ErrorKind::InvalidValue,
                    *line,
                    Some(cell),
                    &format!("it can be read in two ways, and nothing in the file tells which; settle it with {cure}"),
                ))
            }
            (way, _) => Ok(Reading {
                mark: options.mark.unwrap_or(MARKS[way.unwrap_or(0)]),
                order: options.order.unwrap_or(ORDERS[way.unwrap_or(0)]),
            }),
        }
    };
    let readings = targets.iter().zip(&evidence).map(reading).collect::<Result<_>>()?;
    for warning in remarks.warnings(file, targets) {
        options.warn(&warning);
    }
    Ok(readings)
}
