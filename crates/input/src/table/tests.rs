//! Files as spreadsheets and people save them.

use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::text::encoding::decode;
use crate::text::tests::fixed_seed;

const NONE: TableOptions =
    TableOptions { separator: None, header_row: None, from_row: None, to_row: None };

/// A name that ends with `~` has a pattern.
fn params<'a>(names: &[&'a str]) -> Vec<Parameter<'a>> {
    let param = |name: &&'a str| Parameter {
        name: name.trim_end_matches('~'),
        has_pattern: name.ends_with('~'),
    };
    names.iter().map(param).collect()
}

fn rows(from_row: Option<usize>, to_row: Option<usize>) -> TableOptions {
    TableOptions { from_row, to_row, ..NONE }
}

fn header_in(row: usize) -> TableOptions {
    TableOptions { header_row: Some(row), ..NONE }
}

#[track_caller]
fn assert_starts(outcome: String, start: &str) {
    assert!(outcome.starts_with(start), "{outcome}");
}

/// Each row as its number and its cells, or the refusal.
fn read_as(text: &str, names: &[&str], options: TableOptions) -> String {
    match Table::read(&decode(text.as_bytes()).unwrap(), &params(names), options) {
        Ok(table) => {
            let row = |(index, number)| {
                format!("{number}:{}", Vec::from_iter(table.row(index)).join("|"))
            };
            table.numbers().iter().enumerate().map(row).collect::<Vec<_>>().join(" ")
        }
        Err(error) => error.to_string(),
    }
}

fn read(text: &str) -> String {
    read_as(text, &["part", "count"], NONE)
}

#[test]
fn every_way_of_saving_gives_the_same_rows() {
    for text in [
        "part,count\nA-1,007\nB,2\n",
        "\u{FEFF}part;count\r\nA-1;007\r\nB;2",
        "part\tcount\rA-1\t007\rB\t2\r\u{1A}",
        "sep=;\r\npart;count\r\nA-1;007\r\nB;2\r\n",
        "\u{FEFF}\"SEP=|\"\npart|count\nA-1|007\nB|2\n",
        " Count\u{A0},Note,PART \n007,\"two\nlines; or, more\",A-1\n2,5\" pipe,B\n,,\n \n",
        "\"part\",\"count\"\n\"A-1\",\"007\"\n\"B\",\"2\"\n",
        "part,count\nA-1,007,\nB,2,\n",
        "part,count,note\nA-1,007\nB,2,x\n",
        "part, count\nA-1, 007\n B\u{A0},\t2 \n",
    ] {
        assert_eq!(read(text), "2:A-1|007 3:B|2", "{text:?}");
    }
}

#[test]
fn title_rows_and_empty_rows_are_counted() {
    for end in ["\n", "\r\n", "\r"] {
        let text = "\nOrders, week 7;\n\npart;count\n\nA;1,5\n;\n\n\nB; 2\n".replace('\n', end);
        assert_eq!(read(&text), "6:A|1,5 10:B|2", "{end:?}");
    }
}

#[test]
fn what_could_mean_two_things_is_refused_at_its_place() {
    for (text, refusal) in [
        ("", "there is no header; one of the first rows must name the columns part, count"),
        ("Orders\npart,amount\nA,1", "row 2: the header has no column for count"),
        ("part,count,Part\nA,1,B", "row 1: the columns A and C are both named part"),
        ("part,count\n\n", "row 1: there are no rows below"),
        ("part,count\nA,1\nB,1,5", "row 3: it has 3 cells, and the header has 2"),
        ("part,count,note\nA,1,\nB,1,5,", "row 3: it has 4 cells"),
        ("part,count\nA,1\nB", "row 3: it ends before the column count"),
        ("part,count,note\nA,1,\"open\nB,2,\n", "row 2: the quotes in column C do not match"),
        ("part,count\n\"A\"x,1", "row 2: the quotes in column A do not match"),
        ("part,count\nA, \"1\"", "row 2: column B has a space before its opening quote"),
        ("part,count,note\nA,1,\n,,checked", "row 3: it has text only in columns that are not"),
        ("part,count\nA,1\n\u{FEFF}Part,Count\nB,2", "row 3: it repeats the header of row 1"),
        ("part,count\npart;count\nA;1", "row 2: it could be the header, and so could row 1"),
        ("part,count,;part;count\nA;1", "row 1: the header can be read with more than one"),
        ("sep=ab\npart,count", "line 1: \"sep=ab\" must name one separator"),
    ] {
        assert!(read(text).starts_with(refusal), "{text:?}: {}", read(text));
    }
}

#[test]
fn one_column_shows_no_separator() {
    let read = |text| read_as(text, &["größe"], NONE);
    assert_eq!(read("Gro\u{308}ße\n1,5\n\n\"a,b\"\nc d\n"), "2:1,5 4:a,b 5:c d");
    assert_eq!(read("größe\t\n1\tnote\n"), "2:1");
    assert!(read("größe\nSmith, J\n").starts_with("row 2: it may be one cell or several"));
    assert!(read("Größe;\ngröße;x\n1;2\n").starts_with("row 2: it repeats the header"));
    assert_eq!(read("sep=;\ngröße\nSmith, J\n"), "2:Smith, J");
    assert_eq!(
        read_as(
            "a\nSmith, J",
            &["a"],
            TableOptions { separator: "semicolon".parse().ok(), ..NONE }
        ),
        "2:Smith, J"
    );
}

#[test]
fn a_quoted_cell_keeps_its_spaces() {
    assert_eq!(read("part,count\n\" A \", 1\n A ,\" 1\""), "2: A |1 3:A| 1");
}

#[test]
fn a_parameter_names_a_header_of_several_words() {
    let names = ["item_code", "order_no"];
    for header in ["Item Code,Order No.", "ItemCode,ORDER-NO", "Item  code #,\"Order\n(no)\""] {
        assert_eq!(read_as(&format!("{header}\nA,1"), &names, NONE), "2:A|1", "{header}");
    }
    assert_eq!(read("Part #,Part,Count %,Count\n7,A,50,1"), "2:A|1");
    assert_starts(read("Part #,Part.,Count\n7,A,1"), "row 1: the columns A and B are both named");
    assert_starts(read("Part,Count %\nA,50"), "row 1: the header has no column for count");
    assert_starts(
        read_as("a_b\n1", &["a_b", "ab"], NONE),
        "row 1: the header has no column for ab",
    );
}

#[test]
fn of_two_rows_that_could_be_the_header_the_user_names_one() {
    for title in ["Part;Flange\n", "Part;Flange\nDate;1;2;3\n", "Part\nx\n", "Part,Flange\n\n"] {
        let text =
            format!("{title}{}Pos;Part;Count\n1;A;5", "\n".repeat(2 - title.lines().count()));
        assert_starts(
            read_as(&text, &["part"], NONE),
            "row 3: it could be the header, and so could row 1",
        );
        assert_starts(read_as(&text, &["part"], rows(Some(4), None)), "row ");
        assert_eq!(read_as(&text, &["part"], header_in(3)), "4:A");
        assert_starts(read_as(&text, &["part"], header_in(2)), "row 2: the header has no column");
    }
    assert_eq!(read_as("Part:;Flange\nPos;Part\n1;A", &["part"], NONE), "3:A");
    assert_eq!(read_as("Type,Part\nPart,A-1", &["part"], header_in(1)), "2:A-1");
    assert_eq!(read_as("Axis,X\nX,1.5", &["x"], NONE), "2:1.5");
}

#[test]
fn a_second_header_is_refused_unless_the_chosen_rows_are_safe_from_it() {
    let read = |text, options| read_as(text, &["part", "count"], options);
    let swapped = "part,count\nA,1\ncount,part\n2,B";
    for options in [NONE, header_in(1), rows(Some(4), None)] {
        assert_starts(read(swapped, options), "row 3: it repeats the header of row 1");
    }
    assert_eq!(read(swapped, rows(None, Some(2))), "2:A|1");
    assert_eq!(read(swapped, header_in(3)), "4:B|2");
    assert_eq!(read("part,count\nA,1\npart,count\nB,2", rows(Some(4), None)), "4:B|2");
    assert_starts(read("part,count\nA,1\npart,weight\nB,2", NONE), "row 3: it could be the header");
    let far = format!("part,count\n{}count,part\n2,B", "A,1\n".repeat(200));
    assert_starts(read(&far, NONE), "row 202: it repeats the header");
}

#[test]
fn a_total_or_a_footer_is_refused_until_the_last_row_is_named() {
    for last in [
        "Total,3",
        "TOTAL:,3",
        "Summe,3",
        "Grand Total,3",
        "Total parts,3",
        "Total (2 items),9",
        "B Total,2",
        "Average,1.5",
        ",3",
        "(2 rows)",
        "```",
        "(2 row(s) affected),",
        "2 rows selected.",
        "Printed on Monday,",
    ] {
        let text = format!("part,count\nA,1\nB,2\n{last}\n");
        let refusal = read(&text);
        assert!(
            refusal.starts_with("row 4: ") && refusal.contains("--to-row 3"),
            "{last}: {refusal}"
        );
        assert_eq!(read_as(&text, &["part", "count"], rows(None, Some(3))), "2:A|1 3:B|2");
    }
    let text = "part,count\nA,1\nTotal,1";
    assert_starts(read_as(text, &["count~"], NONE), "row 3: it has \"Total\"");
    assert_eq!(read_as(text, &["part", "count"], rows(None, Some(3))), "2:A|1 3:Total|1");
    assert_eq!(read_as(text, &["part~", "count"], NONE), "2:A|1 3:Total|1");
    assert_starts(read("part,count\nA,1\nSubtotal,1\nB,2"), "row 3: it has \"Subtotal\"");
    assert_starts(read_as("part\nA\nB\n(2 rows)", &["part"], NONE), "row 4: it has \"(2 rows)\"");
}

#[test]
fn a_row_of_units_is_refused_until_the_first_row_is_named() {
    for units in [",pcs", ",-", "-,kg", "name,mm/min", "[text],[m2]", "Teil,Anzahl", "----,-----"] {
        let text = format!("part,count\n{units}\nA,1\nB,2");
        let refusal = read(&text);
        assert!(
            refusal.starts_with("row 2: ") && refusal.contains("--from-row 3"),
            "{units}: {refusal}"
        );
        assert_eq!(read_as(&text, &["part", "count"], rows(Some(3), None)), "3:A|1 4:B|2");
        assert_starts(read_as(&text, &["part", "count"], rows(Some(2), None)), "2:");
    }
    assert_starts(read_as("part,length\n-,mm\nA,1", &["part"], NONE), "row 2: it has \"mm\"");
    assert_eq!(read_as("part,count\nA,all\nB,1\nC,2", &["count~"], NONE), "2:all 3:1 4:2");
}

#[test]
fn a_value_that_a_spreadsheet_has_changed_is_refused_unless_a_pattern_judges_it() {
    for cell in [
        "#N/A",
        "#NV",
        "#DIV/0!",
        "#NAME?",
        "#¡REF!",
        "#####",
        "Err:502",
        "1.23457E+11",
        "1,23457E+11",
        "-1E-07",
        "1.2e+15",
        "'-6.0",
        "'007",
        "'=x",
        "=\"000815\"",
        "=SUM(A1:A2)",
        "12-Mar",
    ] {
        let text = format!("part;count;note\nA;1;{cell}\nB;{cell};");
        let refusal = read(&text);
        assert!(
            refusal.starts_with("row 3: column B has ") && refusal.contains("spreadsheet"),
            "{refusal}"
        );
        assert_eq!(read_as(&text, &["part", "count~"], NONE), format!("2:A|1 3:B|{cell}"));
    }
}

#[test]
fn data_that_only_resembles_those_is_typed() {
    for part in [
        "#100",
        "#A1",
        "#10 screw!",
        "1E10",
        "12E-45",
        "1e-05",
        "'99 model",
        "'a'",
        "=A1+B2-K3",
        "-6.0",
        "12-MAR",
        "Total station",
        "TOTAL-5",
        "Summer",
        "2 row bearing",
        "(2 pcs)",
        "Err",
        "in",
        "é",
    ] {
        let text = format!("part,count\n{part},1\nB,2\n{part},7");
        assert_eq!(read(&text), format!("2:{part}|1 3:B|2 4:{part}|7"));
    }
    assert_eq!(read("part,count\nA,1\nB,2\nC,3"), "2:A|1 3:B|2 4:C|3");
    assert_eq!(read("part,count\nA-1,none\nB,2\nC,3\nD,"), "2:A-1|none 3:B|2 4:C|3 5:D|");
    assert_eq!(read("part,count\nHex nut,\nB,2\nHex bolt,"), "2:Hex nut| 3:B|2 4:Hex bolt|");
    assert_eq!(read("part,count,note\nA,1,Total\nB,2,#N/A"), "2:A|1 3:B|2");
    assert_eq!(read_as("part\n(a)\n(b)", &["part"], NONE), "2:(a) 3:(b)");
}

#[test]
fn rows_that_are_left_out_are_not_checked() {
    let read = |text, options| read_as(text, &["part", "count"], options);
    let text = "part,count\n\"See\" the note, and, more\nA,1\nB,#N/A,\"";
    assert_eq!(read(text, rows(Some(3), Some(3))), "3:A|1");
    assert_starts(read(text, rows(Some(9), None)), "there is no row 9; the last is row 4");
    assert_starts(read(text, rows(None, Some(1))), "the rows that you chose are empty");
    // An open quote would swallow rows that were chosen.
    assert_starts(
        read("part,count\n\"note\nA,1\n\"B\",2\nC,3", rows(Some(3), None)),
        "row 2: the quotes",
    );
}

#[test]
fn the_most_rows_are_read_and_one_more_is_refused() {
    let text = format!("a\n{}", "1\n".repeat(MAX_ROWS + 1));
    assert_eq!(
        read_as(&text, &["a"], NONE),
        "row 100002: by here the file has more than the limit of 100000 rows"
    );
}

fn write_row(cells: &[String], separator: char, quotes_all: bool) -> String {
    let write = |cell: &String| match quotes_all
        || cell != cell.trim()
        || cell.contains([separator, '"', '\r', '\n'])
    {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell.clone(),
    };
    cells.iter().map(write).collect::<Vec<_>>().join(&separator.to_string())
}

proptest! {
    #![proptest_config(fixed_seed())]

    #[test]
    fn a_written_table_reads_back_the_same(
        rows in prop::collection::vec((prop::array::uniform3("[aé1 ,;\t\"\r\n<]{0,5}"), 0..3usize), 1..8),
        separator in select(vec![',', ';', '\t']),
        end in select(vec!["\n", "\r\n", "\r"]),
        titles in 0..3usize,
        quotes_all: bool,
    ) {
        let header = ["Count", "note", " part"].map(str::to_owned);
        let mut lines = vec!["Orders, week 7".to_owned(); titles];
        lines.push(write_row(&header, separator, quotes_all));
        let mut expected = Vec::new();
        for (mut cells, gap) in rows {
            cells[0].push('0');
            lines.extend(vec![String::new(); gap]);
            lines.push(write_row(&cells, separator, quotes_all));
            expected.push(format!("{}:{}|{}", lines.len(), cells[2], cells[0]));
        }
        // A last row with an empty value may look like a footer, so it is named.
        let options = TableOptions { to_row: Some(lines.len()), ..NONE };
        prop_assert_eq!(read_as(&lines.join(end), &["part", "count"], options), expected.join(" "));
    }

    #[test]
    fn any_text_is_refused_or_gives_rising_rows(body in "[aé1 ,;\t\"\r\n\u{FEFF}]{0,30}", one: bool) {
        let (header, names) = if one { ("a", &["a"][..]) } else { ("a,b", &["a", "b"][..]) };
        if let Ok(table) = Table::read(&format!("{header}\n{body}"), &params(names), NONE) {
            prop_assert!(table.numbers().is_sorted_by(|a, b| a < b) && table.numbers()[0] > 1);
        }
    }
}
