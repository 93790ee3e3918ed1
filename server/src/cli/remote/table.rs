//! Lays rows out in columns, within the width of the screen.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::terminal;

const GAP: &str = "  ";

/// On a screen with less room for a column than this, a line may as well wrap.
const NARROWEST: usize = 20;

/// A column of a table. One that is empty in every row is left out.
pub struct Column<T> {
    title: &'static str,
    cell: fn(&T) -> String,
    right: bool,
    names_row: bool,
}

pub fn text<T>(title: &'static str, cell: fn(&T) -> String) -> Column<T> {
    Column {
        title,
        cell,
        right: false,
        names_row: false,
    }
}

pub fn number<T>(title: &'static str, cell: fn(&T) -> String) -> Column<T> {
    Column {
        right: true,
        ..text(title, cell)
    }
}

impl<T> Column<T> {
    /// Like the first column, it tells the rows apart, and so is in each part of a wide table.
    pub fn naming(self) -> Self {
        Self {
            names_row: true,
            ..self
        }
    }
}

/// A table that is wider than the screen comes in parts, one below the other.
pub struct Table<'a, T> {
    columns: Vec<&'a Column<T>>,
    widths: Vec<usize>,
    screen: usize,
    is_begun: bool,
}

impl<'a, T> Table<'a, T> {
    pub fn new(
        columns: &'a [Column<T>],
        first: &[T],
        more_may_come: bool,
        screen: Option<usize>,
    ) -> Self {
        let used = |column: &&Column<T>| first.iter().any(|item| !(column.cell)(item).is_empty());
        let columns: Vec<_> = columns
            .iter()
            .filter(|column| more_may_come || used(column))
            .collect();
        Self {
            widths: columns.iter().map(|column| column.title.width()).collect(),
            columns,
            screen: screen.unwrap_or(usize::MAX),
            is_begun: false,
        }
    }

    pub fn render(&mut self, items: &[T]) -> String {
        let cells = |item| {
            let cell = |column: &&Column<T>| terminal::plain(&(column.cell)(item)).into_owned();
            self.columns.iter().map(cell).collect()
        };
        let rows: Vec<Vec<String>> = items.iter().map(cells).collect();
        for row in &rows {
            for (width, cell) in self.widths.iter_mut().zip(row) {
                *width = cell.width().max(*width);
            }
        }
        let titles: Vec<_> = self.columns.iter().map(|c| c.title.to_owned()).collect();
        let (parts, mut text) = (self.parts(), String::new());
        for part in &parts {
            if !self.is_begun || parts.len() > 1 {
                text.extend(self.is_begun.then_some('\n'));
                text += &self.align(part, &titles);
                self.is_begun = true;
            }
            text.extend(rows.iter().map(|row| self.align(part, row)));
        }
        text
    }

    fn width_of(&self, part: &[usize]) -> usize {
        let widths = part.iter().map(|&index| self.widths[index] + GAP.len());
        widths.sum::<usize>().saturating_sub(GAP.len())
    }

    /// The columns of each part.
    fn parts(&self) -> Vec<Vec<usize>> {
        let is_naming = |&index: &usize| index == 0 || self.columns[index].names_row;
        let naming: Vec<_> = (0..self.columns.len()).take_while(is_naming).collect();
        let (mut parts, mut part) = (Vec::new(), naming.clone());
        for index in naming.len()..self.columns.len() {
            let width = self.width_of(&part) + GAP.len() + self.widths[index];
            if width > self.screen && part.len() > naming.len() {
                parts.push(std::mem::replace(&mut part, naming.clone()));
            }
            part.push(index);
        }
        parts.push(part);
        parts
    }

    /// Text that is too wide even for a part of its own goes on below, within its column.
    fn align(&self, part: &[usize], row: &[String]) -> String {
        let mut line = String::new();
        for &index in part {
            let (cell, start) = (&row[index], line.width());
            let room = self.screen.saturating_sub(start);
            let gap = " ".repeat(self.widths[index] - cell.width());
            if self.columns[index].right {
                line.extend([&gap, cell, GAP]);
            } else if part.last() == Some(&index) && room >= NARROWEST {
                line += &fold(cell, room, start);
            } else {
                line.extend([cell, &gap, GAP]);
            }
        }
        format!("{}\n", line.trim_end())
    }
}

fn fold(text: &str, room: usize, indent: usize) -> String {
    let (mut folded, mut used) = (String::new(), 0);
    for c in text.chars() {
        let width = c.width().unwrap_or_default();
        if used + width > room {
            folded.extend(["\n", &" ".repeat(indent)]);
            used = 0;
        }
        folded.push(c);
        used += width;
    }
    folded
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_align_by_their_width_on_screen_and_empty_columns_go() {
        let columns = [
            text("WHO", |row: &(&str, i32)| row.0.to_owned()),
            text("SEAT", |_| String::new()),
            number("N", |row| row.1.to_string()),
        ];
        let rows = [("東京", 5), ("a\nbcd", 120)];
        let table = Table::new(&columns, &rows, false, None).render(&rows);
        assert_eq!(table, "WHO       N\n東京      5\na\\nbcd  120\n");
    }

    #[test]
    fn a_wide_table_comes_in_parts_and_loses_nothing() {
        let columns = [
            text("WHO", |_: &()| "acme".into()),
            number("AVAILABLE", |_| "1".into()),
            number("RESERVED", |_| "2".into()),
            number("USED", |_| "3".into()),
            text("NOTE", |_| "東".repeat(12)),
        ];
        let table = Table::new(&columns, &[()], false, Some(26)).render(&[()]);
        let lines = [
            "WHO   AVAILABLE  RESERVED",
            "acme          1         2",
            "",
            "WHO   USED",
            "acme     3",
            "",
            "WHO   NOTE",
            "acme  東東東東東東東東東東",
            "      東東",
        ];
        assert_eq!(Vec::from_iter(table.lines()), lines);
    }
}
