//! Settings of the board and its system that cost timing or stored data.

use std::path::{Path, PathBuf};
use std::time::Duration;

use ps2kbd_config::Config;

use super::uart::examine_uarts;
use crate::findings::Finding;
use crate::linux::board::BoardFacts;
use crate::linux::supply::Supply;

/// Raspberry Pi OS sets its governor in a udev rule, so only a later rule outlasts a boot.
const GOVERNOR_RULE: &str =
    r#"KERNEL=="cpu*", SUBSYSTEM=="cpu", ATTR{cpufreq/scaling_governor}="performance""#;

/// How a model hands out its devices' interrupts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Interrupts {
    /// Interrupts go to the first core. Raspberry Pi's own 64-bit kernel rotates them over all cores.
    Fixed,
    ByAffinity,
}

pub fn examine_board(board: &BoardFacts, config: &Config) -> Vec<Finding> {
    let mut findings = Vec::new();
    if board.is_pi() {
        let BoardFacts { model, kernel_release, .. } = board;
        findings.push(Finding::good("board", format!("{model}, Linux {kernel_release}")));
        findings.extend(check_governor(board));
        findings.extend(check_isolation(board, config.cpu));
        findings.extend(check_rotating_interrupts(board));
        findings.extend(board.supply.map(check_power));
        findings.extend(examine_uarts(board, config));
    }
    findings.extend(check_skewed_tick(board).filter(|_| config.tables.wire.avoid_tick));
    findings.extend(check_state_dir(board, &config.state_dir));
    findings
}

fn interrupts(board: &BoardFacts) -> Interrupts {
    if board.generation() >= 4 { Interrupts::ByAffinity } else { Interrupts::Fixed }
}

fn check_governor(board: &BoardFacts) -> Option<Finding> {
    let governor = board.governor.as_ref()?;
    if governor == "performance" {
        return Some(Finding::good("cpu", "it runs at its full frequency"));
    }
    let cause = format!("the governor is {governor}, so frames run at the CPU's lowest frequency");
    let advice = "put this line in /etc/udev/rules.d/99-performance.rules, and reboot";
    Some(Finding::warning("cpu", (cause, advice)).with_line(GOVERNOR_RULE))
}

fn check_isolation(board: &BoardFacts, wanted: Option<usize>) -> Option<Finding> {
    let last = board.cores.checked_sub(1).filter(|&last| last > 0)?;
    let Some(&isolated) = board.isolated_cpus.last() else {
        let advice = format!(
            "add this to the end of the one line in {}/cmdline.txt, after a space, and reboot",
            board.boot_folder
        );
        let line = match interrupts(board) {
            Interrupts::Fixed => format!("isolcpus={last}"),
            Interrupts::ByAffinity => format!("isolcpus={last} irqaffinity=0-{}", last - 1),
        };
        return Some(
            Finding::warning("cpu", ("no core is kept free for the wire", advice)).with_line(line),
        );
    };
    Some(match wanted.unwrap_or(isolated) {
        cpu if board.isolated_cpus.contains(&cpu) => {
            Finding::good("cpu", format!("core {cpu} is kept free for the wire"))
        }
        cpu => {
            let cause = format!("the wire runs on core {cpu}, which is not isolated");
            Finding::warning("cpu", (cause, "put this in [wire]"))
                .with_line(format!("cpu = {isolated}"))
        }
    })
}

fn check_rotating_interrupts(board: &BoardFacts) -> Option<Finding> {
    let is_pi_kernel = board.kernel_release.contains("-v8");
    if !(board.has_64_bit_kernel && is_pi_kernel && interrupts(board) == Interrupts::Fixed) {
        return None;
    }
    let cause = "this 64-bit kernel sends interrupts to every core, even an isolated one";
    Some(if board.has_64_bit_programs {
        // With the line below, this system would no longer boot.
        let advice = "if frames are late, install the 32-bit Raspberry Pi OS";
        Finding::warning("kernel", (cause, advice))
    } else {
        let advice = format!("put this at the end of {}/config.txt, and reboot", board.boot_folder);
        Finding::warning("kernel", (cause, advice)).with_line("arm_64bit=0")
    })
}

fn check_power(supply: Supply) -> Finding {
    let advice = "use Raspberry Pi's own power supply and a short cable, and give USB devices a \
                  powered hub";
    let good = |when: &str| Finding::good("power", format!("no drop of the supply voltage {when}"));
    let found = match supply {
        Supply::GoodSinceBoot => return good("since the boot"),
        Supply::GoodFor(time) => {
            let time = humantime::format_duration(Duration::from_secs(time.as_secs() / 60 * 60));
            return good(&format!("in the last {time}, which the kernel's log covers"));
        }
        Supply::GoodNow => {
            let cause = "the supply voltage is high enough now, but earlier drops are unknown";
            let advice = "to read the kernel's log, run the doctor with sudo";
            return Finding::warning("power", (cause, advice));
        }
        Supply::LowEarlier => "has been too low since the boot",
        Supply::LowNow => "is too low",
    };
    let effect = "which slows the CPU and can hang the Pi";
    Finding::warning("power", (format!("the supply voltage {found}, {effect}"), advice))
}

fn check_skewed_tick(board: &BoardFacts) -> Option<Finding> {
    board.kernel_argument("skew_tick").filter(|&value| value != "0" && board.cores > 1)?;
    let file = match board.is_pi() {
        true => format!("{}/cmdline.txt", board.boot_folder),
        false => "the kernel's command line".to_owned(),
    };
    let cause = "skew_tick moves the kernel's tick, so `wire.avoid_tick` misses it";
    let advice = format!("in {file}, change it to this, and reboot");
    Some(Finding::warning("kernel", (cause, advice)).with_line("skew_tick=0"))
}

fn check_state_dir(board: &BoardFacts, state_dir: &Path) -> Option<Finding> {
    // The folder may not exist yet.
    let real: PathBuf = state_dir.ancestors().find_map(|folder| folder.canonicalize().ok())?;
    let shown = state_dir.display();
    let cause = format!(
        "{shown} is in memory, so a lock-out, a revoked token or a new certificate is gone after a reboot"
    );
    let advice = "turn the read-only overlay off, or mount a writable partition there with a line \
                  like this in /etc/fstab";
    let line = format!("LABEL=ps2kbd {shown} ext4 defaults,noatime 0 2");
    board.is_in_memory(&real).then(|| Finding::warning("storage", (cause, advice)).with_line(line))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::findings::Severity;

    const MODEL: &str = "proc/device-tree/model";
    const RELEASE: &str = "proc/sys/kernel/osrelease";
    const ISOLATED: &str = "sys/devices/system/cpu/isolated";
    const GOVERNOR: &str = "sys/devices/system/cpu/cpu0/cpufreq/scaling_governor";
    const LOWEST: &str = "sys/devices/system/cpu/cpu0/cpufreq/scaling_min_freq";
    const KERNEL_LOG: &str = "dev/kmsg";
    const ALARM: &str = "sys/class/hwmon/hwmon1/in0_lcrit_alarm";
    const PI_3: (&str, &str) = (MODEL, "Raspberry Pi 3 Model B Plus Rev 1.3\0");

    const TUNED_PI_4: &[(&str, &str)] = &[
        (MODEL, "Raspberry Pi 4 Model B Rev 1.4\0"),
        (RELEASE, "6.12.47+rpt-rpi-v8\n"),
        ("proc/sys/kernel/arch", "aarch64\n"),
        ("proc/cmdline", "root=PARTUUID=1234-02 isolcpus=3\n"),
        ("proc/mounts", "/dev/mmcblk0p2 / ext4 rw 0 0\ntmpfs /run tmpfs rw 0 0\n"),
        ("bin/sh", "\x7fELF\x02"),
        ("boot/firmware/cmdline.txt", ""),
        ("sys/devices/system/cpu/possible", "0-3\n"),
        (ISOLATED, "3\n"),
        (GOVERNOR, "performance\n"),
        (LOWEST, "600000\n"),
        ("sys/devices/system/cpu/cpu0/cpufreq/scaling_max_freq", "1500000\n"),
        (KERNEL_LOG, "6,0,0,-;Booting Linux\n"),
        ("sys/class/hwmon/hwmon1/name", "rpi_volt\n"),
        (ALARM, "0\n"),
    ];

    /// The findings for a tuned Pi 4 on which these files differ.
    fn findings(changes: &[(&str, &str)], toml: &str) -> Vec<Finding> {
        let root = tempfile::tempdir().unwrap();
        for (path, content) in TUNED_PI_4.iter().chain(changes) {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, content).unwrap();
        }
        examine_board(&BoardFacts::read(root.path()), &Config::parse(toml).unwrap())
    }

    fn warnings(changes: &[(&str, &str)], toml: &str) -> Vec<String> {
        let findings = findings(changes, toml);
        let warnings = findings.iter().filter(|it| it.severity != Severity::Good);
        warnings.map(Finding::to_string).collect()
    }

    #[track_caller]
    fn assert_one(changes: &[(&str, &str)], toml: &str, part: &str, ending: &str) {
        let found = warnings(changes, toml);
        let fits = |one: &String| one.contains(part) && one.trim_end().ends_with(ending);
        assert!(matches!(&found[..], [one] if fits(one)), "{found:?}");
    }

    #[test]
    fn a_board_with_nothing_to_gain_gets_no_warning() {
        let zero = [
            (MODEL, "Raspberry Pi Zero W Rev 1.1\0"),
            ("proc/sys/kernel/arch", "armv6l"),
            ("sys/devices/system/cpu/possible", "0"),
            (ISOLATED, ""),
            ("proc/cmdline", "skew_tick=1"),
        ];
        let fixed_frequency = [(GOVERNOR, "ondemand"), (LOWEST, "1500000")];
        let pc = [(MODEL, ""), (GOVERNOR, "schedutil"), (ISOLATED, "")];
        let debian = [PI_3, (RELEASE, "6.12.43+deb13-arm64")];
        let container = [("proc/mounts", "overlay / overlay rw,upperdir=/var/lib/docker/1 0 0")];
        let unskewed = [("proc/cmdline", "skew_tick=1 skew_tick=0")];
        for changes in [&[][..], &zero, &fixed_frequency, &pc, &debian, &container, &unskewed] {
            assert_eq!(warnings(changes, ""), [""; 0], "{changes:?}");
        }
        assert_eq!(
            warnings(&[("proc/cmdline", "skew_tick=1")], "wire.avoid_tick = false"),
            [""; 0]
        );
    }

    #[test]
    fn each_setting_gives_the_line_to_add() {
        assert_one(&[(GOVERNOR, "ondemand")], "", "99-performance.rules", GOVERNOR_RULE);
        assert_one(
            &[(ISOLATED, "\n")],
            "",
            "/boot/firmware/cmdline.txt",
            "isolcpus=3 irqaffinity=0-2",
        );
        assert_one(
            &[(ISOLATED, ""), PI_3, (RELEASE, "6.6.51+rpt-rpi-v7")],
            "",
            "cmdline",
            "isolcpus=3",
        );
        assert_one(&[], "wire.cpu = 1", "[wire]", "cpu = 3");
        assert_one(&[("proc/cmdline", "quiet skew_tick=1")], "", "cmdline.txt", "skew_tick=0");
    }

    #[test]
    fn only_a_32_bit_system_is_told_to_boot_a_32_bit_kernel() {
        for model in [PI_3, (MODEL, "Raspberry Pi Zero 2 W Rev 1.0\0")] {
            assert_one(&[model], "", "64-bit kernel", "32-bit Raspberry Pi OS");
            assert_one(&[model, ("bin/sh", "\x7fELF\x01")], "", "config.txt", "arm_64bit=0");
        }
        for model in ["Raspberry Pi 400 Rev 1.0", "Raspberry Pi Compute Module 4 Rev 1.1"] {
            assert_eq!(warnings(&[(MODEL, model)], ""), [""; 0]);
        }
    }

    #[test]
    fn under_voltage_is_found_now_and_in_the_kernels_log() {
        assert_one(&[(ALARM, "1\n")], "", "is too low", "hub");
        for words in ["hwmon hwmon1: Undervoltage detected!", "Under-voltage detected! (0x50005)"] {
            let log = format!("6,0,0,-;Booting Linux\n2,1,9,-;{words}\n SUBSYSTEM=hwmon\n");
            assert_one(&[(KERNEL_LOG, &log)], "", "has been too low since the boot", "hub");
        }
    }

    #[test]
    fn the_power_is_ok_only_as_far_as_that_is_known() {
        let power = |changes: &[(&str, &str)]| -> String {
            let found = findings(changes, "").into_iter().filter(|it| it.topic == "power");
            found.map(|it| it.to_string()).collect()
        };
        assert!(power(&[]).starts_with("ok") && power(&[]).contains("since the boot"));
        let wrapped = [(KERNEL_LOG, "6,900,60000000,-;usb 1-1\n"), ("proc/uptime", "7261.5 9.0\n")];
        assert!(power(&wrapped).contains("in the last 2h, which the kernel's log covers"));
        assert_one(&[(KERNEL_LOG, "")], "", "earlier drops are unknown", "sudo");
        for model in ["Zero 2 W Rev 1.0", "Model B Rev 2", "Compute Module 3 Rev 1.0"] {
            assert_eq!(power(&[(MODEL, &format!("Raspberry Pi {model}"))]), "");
        }
        assert_ne!(power(&[(MODEL, "Raspberry Pi Model B Plus Rev 1.2")]), "");
    }

    #[test]
    fn the_pis_own_uart_gets_the_lines_that_it_needs() {
        const CONFIG_TXT: &str = "boot/firmware/config.txt";
        let lines = |changes: &[(&str, &str)], toml: &str| -> Vec<String> {
            let found = findings(changes, toml).into_iter().filter(|it| it.topic == "serial");
            found.map(|it| it.line.unwrap()).collect()
        };
        let scale = |device: &str, format: &str| {
            format!("[[serial]]\ndevice = '/dev/{device}'\nformat = '{format}'")
        };
        let mouse = |device: &str| {
            format!("[mouse]\nenabled = true\nprotocol = 'wheel'\ndevice = '/dev/{device}'")
        };
        let (mini, full) = ([("dev/ttyS0", "")], [("dev/ttyAMA0", "")]);
        let [zero, pi_5] = ["Raspberry Pi Zero Rev 1.3", "Raspberry Pi 5 Model B Rev 1.0"];
        assert_eq!(lines(&[], &scale("serial0", "8N1")), ["enable_uart=1", "dtoverlay=disable-bt"]);
        assert_eq!(lines(&[(MODEL, zero)], &scale("ttyAMA0", "8N1")), ["enable_uart=1"]);
        assert_eq!(lines(&[(MODEL, pi_5)], &scale("ttyAMA0", "8N1")), ["dtoverlay=uart0-pi5"]);
        assert_eq!(lines(&[(MODEL, pi_5)], &mouse("serial0")), ["device = \"/dev/ttyAMA0\""]);
        assert_eq!(lines(&mini, &scale("ttyS0", "7E1")), ["dtoverlay=disable-bt"]);
        assert_eq!(lines(&mini, &mouse("ttyS0")), ["dtoverlay=disable-bt", "gpio=16=a3"]);
        assert_eq!(lines(&full, &mouse("ttyAMA0")), ["gpio=16=a3"]);
        assert_eq!(
            lines(&[full[0], (MODEL, pi_5)], &mouse("ttyAMA0")),
            ["dtoverlay=uart0-pi5,ctsrts"]
        );
        for (changes, toml) in [
            (&mini[..], scale("ttyS0", "8N1")),
            (&full, scale("ttyAMA0", "7E1")),
            (&[], scale("ttyUSB0", "7E1")),
            (&[full[0], (CONFIG_TXT, "[all]\r\ngpio=16=a3\r\n")], mouse("ttyAMA0")),
        ] {
            assert_eq!(lines(changes, &toml), [""; 0], "{toml}");
        }
    }

    #[test]
    fn a_state_dir_in_memory_is_found_behind_both_overlays() {
        let overlay = "tmpfs-root /media/root-rw tmpfs rw 0 0\n\
                       overlayroot / overlay rw,upperdir=/media/root-rw/overlay 0 0\n";
        let older = [
            ("proc/mounts", "overlay / overlay rw,upperdir=/upper/data 0 0"),
            ("proc/cmdline", "boot=overlay"),
        ];
        assert_one(&[("proc/mounts", overlay)], "", "/var/lib/ps2kbd is in memory", "0 2");
        assert_one(&older, "", "is in memory", "0 2");
        assert_one(&[], "state_dir = '/run/no/such'", "/run/no/such is in memory", "0 2");
        let with_partition = format!("{overlay}/dev/mmcblk0p3 /var ext4 rw 0 0\n");
        assert_eq!(warnings(&[("proc/mounts", &with_partition)], ""), [""; 0]);
    }
}
