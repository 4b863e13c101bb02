//! Each preset, against the lines that its device sends.

use serde_json::json;

use super::{FAST, expect_fates, wait_for_ports};
use crate::harness::{Daemon, Port};

/// Each `(line, typed)` has `##` for a number of two digits. A line is sent cut at every byte.
/// The unwanted lines are unstable, overloaded, in another unit or errors.
fn check(keys: &str, wanted: &[(&str, &str)], unwanted: &[&str]) {
    let port = Port::plugged();
    let table = super::table(&port, &format!("{keys}\nmax_wait_s = 600"));
    let daemon = Daemon::start(&(table.clone() + FAST));
    wait_for_ports(&daemon);

    let (mut screen, mut typed, mut unmatched) = (String::new(), 0, 0);
    let send_cut = |line: &str, cut| {
        port.send(&line[..cut]);
        port.send(&line[cut..]);
    };
    for (line, text) in wanted {
        for cut in 1..=line.len() {
            let number = (10 + cut).to_string();
            send_cut(&line.replace("##", &number), cut);
            screen += &(text.replace("##", &number) + "\n");
            typed += 1;
        }
        daemon.expect_screen(&screen);
    }
    for line in unwanted {
        (1..=line.len()).for_each(|cut| send_cut(line, cut));
        unmatched += line.len();
    }
    // A scale that streams sends its stable weight again and again.
    port.send(wanted[0].0.replace("##", "99").repeat(3));
    let repeated = if table.contains("repeats = false") { 2 } else { 0 };
    screen += &(wanted[0].1.replace("##", "99") + "\n").repeat(3 - repeated);
    let mut fates =
        json!({"typed": typed + 3 - repeated, "unmatched": unmatched, "repeated": repeated});
    fates.as_object_mut().unwrap().retain(|_, count| count != 0);
    expect_fates(&daemon, 0, fates);
    daemon.expect_screen(&screen);
}

#[test]
fn mettler_toledo() {
    let wanted = [("S S     100.## g\r\n", "100.##"), ("S S      -0.## g\r\n", "-0.##")];
    let unwanted =
        ["S D     100.00 g\r\n", "S +\r\n", "S -\r\n", "S I\r\n", "S S       1.00 kg\r\n"];
    check("preset = 'mt-sics'\nrepeats = false", &wanted, &unwanted);
}

#[test]
fn a_and_d() {
    let wanted = [("ST,+00123.##  g\r\n", "123.##"), ("ST,-00000.##  g\r\n", "-0.##")];
    let unwanted = ["US,+00123.45  g\r\n", "OL,+9999999E+19\r\n", "ST,+00123.45 kg\r\n"];
    check("preset = 'a-and-d'\nrepeats = false", &wanted, &unwanted);
}

#[test]
fn sartorius() {
    let wanted = [("+   12##.7 g  \r\n", "12##.7"), ("N     -     ##.0 g  \r\n", "-##.0")];
    let unwanted = [
        "+   1255.7    \r\n",
        "N     +   1255.7    \r\n",
        "      H       \r\n",
        "      L       \r\n",
        "Stat        H       \r\n",
        "+   1255.7 kg \r\n",
    ];
    check("preset = 'sartorius'\nrepeats = false", &wanted, &unwanted);
}

#[test]
fn ohaus() {
    let wanted = [("     192.## g     \r\n", "192.##"), ("  -0.## g\r\n", "-0.##")];
    let unwanted = ["     192.21 g ?   \r\n", "     192.21 g?\r\n", "Err 8.4\r\n", "  1.2 kg \r\n"];
    check("preset = 'ohaus'\nrepeats = false", &wanted, &unwanted);
}

#[test]
fn mitutoyo() {
    check(
        "preset = 'mitutoyo'",
        &[("01A+0000.1##\r", "0.1##"), ("01A-00##.000\r", "-##.000")],
        &["911\r"],
    );
}

#[test]
fn toledo_continuous() {
    let wanted = [("\x02,0   ##50     0\r", "##.50")];
    check(
        "preset = 'toledo-continuous'\nchecksum = 'none'\nrepeats = false",
        &wanted,
        &["\x02,8   1250     0\r"],
    );
}

#[test]
fn a_table_with_its_own_match() {
    let keys = r"match = '^ST,(\+|(?<sign>-))0*(?<weight>[0-9]+(\.[0-9]+)?) +g$'
        script = '{{sign}}{{weight}}<enter>'
        repeats = false";
    check(keys, &[("ST,-00000.##  g\r\n", "-0.##")], &["US,+00123.45  g\r\n"]);
}

#[test]
fn a_serial_scanner() {
    let wanted = [("\x02AB-##\x03", "AB-##"), ("C##\r", "C##"), ("D##\r\n", "D##")];
    check("", &wanted, &[]);
}
