//! The manual's table for each device, against the lines that the device sends.

use serde_json::json;

use super::{FAST, expect_fates, wait_for_ports};
use crate::harness::{Daemon, Port};

const MANUAL: &str = include_str!("../../../docs/guides/scanners-and-scales.md");

/// Each `(line, typed)` has `##` for a number of two digits. A line is sent cut at every byte.
/// The unwanted lines are unstable, overloaded, in another unit or errors.
fn check(heading: &str, wanted: &[(&str, &str)], unwanted: &[&str]) {
    let port = Port::plugged();
    let section = MANUAL.split_once(&format!("### {heading}")).unwrap().1;
    let table = section.split_once("```toml\n").unwrap().1.split_once("```").unwrap().0;
    let device = table.lines().find(|line| line.starts_with("device = ")).unwrap();
    let table = table.replace(device, &format!("device = {:?}\nmax_wait_s = 600", port.path()));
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
    check("Mettler Toledo", &wanted, &unwanted);
}

#[test]
fn a_and_d() {
    let wanted = [("ST,+00123.##  g\r\n", "123.##"), ("ST,-00000.##  g\r\n", "-0.##")];
    let unwanted = ["US,+00123.45  g\r\n", "OL,+9999999E+19\r\n", "ST,+00123.45 kg\r\n"];
    check("A&D", &wanted, &unwanted);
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
    check("Sartorius", &wanted, &unwanted);
}

#[test]
fn ohaus() {
    let wanted = [("     192.## g     \r\n", "192.##"), ("  -0.## g\r\n", "-0.##")];
    let unwanted = ["     192.21 g ?   \r\n", "     192.21 g?\r\n", "Err 8.4\r\n", "  1.2 kg \r\n"];
    check("Ohaus", &wanted, &unwanted);
}

#[test]
fn mitutoyo() {
    check("Mitutoyo", &[("01A+0000.1##\r", "0.1##"), ("01A-00##.000\r", "-##.000")], &["911\r"]);
}

#[test]
fn a_serial_scanner() {
    let wanted = [("\x02AB-##\x03", "AB-##"), ("C##\r", "C##"), ("D##\r\n", "D##")];
    check("A serial scanner", &wanted, &[]);
}
