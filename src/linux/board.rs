//! What /proc and /sys say about the board, and about how its kernel was started.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use super::scheduling::parse_cpu_list;
use super::supply::Supply;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BoardFacts {
    /// The board's name, as in "Raspberry Pi 4 Model B Rev 1.4". It is empty on a PC.
    pub model: String,
    pub kernel_release: String,
    pub kernel_arguments: Vec<String>,
    pub has_64_bit_kernel: bool,
    pub has_64_bit_programs: bool,
    pub cores: usize,
    pub isolated_cpus: Vec<usize>,
    /// `None` if the CPU's frequency cannot change.
    pub governor: Option<String>,
    pub supply: Option<Supply>,
    /// What each name of the board's own serial ports leads to.
    pub uarts: BTreeMap<PathBuf, Uart>,
    /// Where `cmdline.txt` and `config.txt` are.
    pub boot_folder: &'static str,
    config_txt: String,
    mounts: Vec<Mount>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Uart {
    Off,
    /// The PL011 that can be on the header.
    Full,
    /// The mini UART. On a Pi 5, any that is not on the header.
    Mini,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Mount {
    folder: PathBuf,
    kind: String,
    options: String,
}

impl BoardFacts {
    /// `root` is `/`, except in tests.
    pub fn read(root: &Path) -> Self {
        let text = |path: &str| read_trimmed(&root.join(path));
        let cpus = |name: &str| parse_cpu_list(&text(&format!("sys/devices/system/cpu/{name}")));
        let frequency = |name: &str| text(&format!("sys/devices/system/cpu/cpu0/cpufreq/{name}"));
        let is_fixed = frequency("scaling_min_freq") == frequency("scaling_max_freq");
        let has_firmware_folder = root.join("boot/firmware/cmdline.txt").exists();
        let boot_folder = if has_firmware_folder { "/boot/firmware" } else { "/boot" };
        let model = text("proc/device-tree/model");
        Self {
            kernel_release: text("proc/sys/kernel/osrelease"),
            kernel_arguments: text("proc/cmdline").split_whitespace().map(String::from).collect(),
            has_64_bit_kernel: text("proc/sys/kernel/arch") == "aarch64",
            // The fifth byte of a program says whether it has 32 or 64 bits.
            has_64_bit_programs: fs::read(root.join("bin/sh"))
                .is_ok_and(|it| it.get(4) == Some(&2)),
            cores: cpus("possible").len(),
            isolated_cpus: cpus("isolated"),
            governor: (!is_fixed).then(|| frequency("scaling_governor")),
            supply: Supply::read(root, &model),
            uarts: read_uarts(root),
            boot_folder,
            config_txt: text(&format!("{}/config.txt", boot_folder.trim_start_matches('/'))),
            model,
            mounts: text("proc/mounts").lines().filter_map(parse_mount).collect(),
        }
    }

    pub fn is_pi(&self) -> bool {
        self.model.starts_with("Raspberry Pi")
    }

    /// The 4 of a Pi 4, a Pi 400 or a Compute Module 4. A Zero or a Pi 1 has 1.
    pub fn generation(&self) -> u32 {
        let model = self.model.trim_start_matches("Raspberry Pi ");
        let first = model.trim_start_matches("Compute Module ").chars().next();
        first.and_then(|digit| digit.to_digit(10)).unwrap_or(1)
    }

    pub fn has_bluetooth(&self) -> bool {
        self.generation() >= 3 || self.model.split(' ').any(|word| word == "W")
    }

    /// Whether `config.txt` has this line, in any section.
    pub fn has_boot_setting(&self, line: &str) -> bool {
        self.config_txt.lines().any(|it| it.trim() == line)
    }

    /// The value that counts, which is the last.
    pub fn kernel_argument(&self, name: &str) -> Option<&str> {
        self.kernel_arguments.iter().rev().find_map(|it| it.strip_prefix(name)?.strip_prefix('='))
    }

    /// Whether what is written there is gone after a reboot. The path must have no links in it.
    pub fn is_in_memory(&self, path: &Path) -> bool {
        let is_memory = |mount: &Mount| matches!(&*mount.kind, "tmpfs" | "ramfs" | "rootfs");
        match self.mount_of(path) {
            Some(mount) if mount.kind == "overlay" => {
                let upper = mount.options.split(',').find_map(|it| it.strip_prefix("upperdir="));
                // The older raspi-config's overlay hides the folder that takes the writes.
                self.kernel_argument("boot") == Some("overlay")
                    || upper
                        .and_then(|upper| self.mount_of(Path::new(upper)))
                        .is_some_and(is_memory)
            }
            mount => mount.is_some_and(is_memory),
        }
    }

    /// A later mount hides an earlier one on the same folder.
    fn mount_of(&self, path: &Path) -> Option<&Mount> {
        let above = self.mounts.iter().filter(|mount| path.starts_with(&mount.folder));
        above.max_by_key(|mount| mount.folder.components().count())
    }
}

fn read_trimmed(path: &Path) -> String {
    let text = fs::read_to_string(path).unwrap_or_default();
    text.trim_matches(|it: char| it == '\0' || it.is_whitespace()).to_owned()
}

fn parse_mount(line: &str) -> Option<Mount> {
    let [_, folder, kind, options, ..] = line.split(' ').collect::<Vec<_>>()[..] else {
        return None;
    };
    let folder = folder.replace("\\040", " ").into();
    Some(Mount { folder, kind: kind.to_owned(), options: options.to_owned() })
}

fn read_uarts(root: &Path) -> BTreeMap<PathBuf, Uart> {
    let read = |name: &str| match root.join("dev").join(name).canonicalize() {
        Err(_) => Uart::Off,
        Ok(real) if real.ends_with("ttyAMA0") => Uart::Full,
        Ok(_) => Uart::Mini,
    };
    ["serial0", "ttyAMA0", "ttyS0"].map(|name| (Path::new("/dev").join(name), read(name))).into()
}
