//! Whether a serial port can be used. It is not opened, because that can reset the device on it.

use std::fs;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use super::Finding;
use super::access::ServiceUser;
use crate::linux::board::BoardFacts;
use crate::linux::serial::{SerialError, is_console};

pub fn check_port(device: &Path, service: Option<&ServiceUser>) -> Finding {
    let fault =
        |error: SerialError| Finding::fault("serial", error.explain().about(device.display()));
    let real = match fs::canonicalize(device) {
        Ok(real) => real,
        Err(error) => return fault(SerialError::from(error)),
    };
    if !real.metadata().is_ok_and(|file| file.file_type().is_char_device()) {
        return fault(SerialError::NotSerial);
    }
    let access = || match service {
        Some(user) => user.check_device(&real, "dialout"),
        None => nix::unistd::access(&real, nix::unistd::AccessFlags::R_OK)
            .err()
            .map(|_| fault(SerialError::NoPermission)),
    };
    check_other_users(Path::new("/"), &real)
        .or_else(access)
        .unwrap_or_else(|| Finding::good("serial", device.display()))
}

/// `root` is `/`, except in tests. `port` must have no links in it.
pub fn check_other_users(root: &Path, port: &Path) -> Option<Finding> {
    let (shown, name) = (port.display(), port.file_name()?.to_string_lossy());
    if is_console(root, port) {
        let cause = format!("{shown} is the kernel's console, and has a login prompt");
        let folder = BoardFacts::read(root).boot_folder;
        let advice = format!(
            "remove console=serial0,… or console={name},… from {folder}/cmdline.txt, and reboot"
        );
        return Some(Finding::fault("serial", (cause, advice)));
    }
    let program = other_program_on(root, port)?;
    let message = format!("{program} has {shown} open, and takes some of its bytes");
    Some(if program.contains("getty") || program == "login" {
        Finding::fault("serial", (message, "turn the login prompt off with this command"))
            .with_line(format!("systemctl mask --now serial-getty@{name}.service"))
    } else {
        Finding::warning("serial", (format!("{message} if it reads"), "stop that program"))
    })
}

/// Only root can see the files of other users' programs.
fn other_program_on(root: &Path, port: &Path) -> Option<String> {
    fs::read_dir(root.join("proc")).ok()?.flatten().find_map(|process| {
        let name = fs::read_to_string(process.path().join("comm")).ok()?;
        let name = Some(name.trim()).filter(|&name| name != "ps2kbd")?;
        let mut files = fs::read_dir(process.path().join("fd")).ok()?.flatten();
        let has_port = files.any(|file| fs::read_link(file.path()).is_ok_and(|it| it == port));
        has_port.then(|| name.to_owned())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_console_a_login_prompt_and_another_program_are_told_apart() {
        let root = tempfile::tempdir().unwrap();
        let (root, console) = (root.path(), root.path().join("sys/class/tty/console"));
        fs::create_dir_all(&console).unwrap();
        fs::write(console.join("active"), "ttyAMA0 tty1\n").unwrap();
        for (pid, program) in ["agetty", "minicom", "ps2kbd"].iter().enumerate() {
            let process = root.join(format!("proc/{pid}"));
            fs::create_dir_all(process.join("fd")).unwrap();
            fs::write(process.join("comm"), format!("{program}\n")).unwrap();
            std::os::unix::fs::symlink(format!("/dev/ttyS{pid}"), process.join("fd/0")).unwrap();
        }
        for (port, expected) in [
            ("ttyAMA0", "console=ttyAMA0,… from /boot/cmdline.txt"),
            ("ttyS0", "systemctl mask --now serial-getty@ttyS0.service"),
            ("ttyS1", "warn  serial    minicom has /dev/ttyS1 open"),
        ] {
            let found = check_other_users(root, &Path::new("/dev").join(port)).unwrap().to_string();
            assert!(found.contains(expected), "{found}");
        }
        assert_eq!(check_other_users(root, Path::new("/dev/ttyS2")), None);
    }

    #[test]
    fn a_missing_port_and_a_plain_file_are_faults() {
        let file = tempfile::NamedTempFile::new().unwrap();
        assert!(
            check_port(file.path(), None).explanation.to_string().contains("not a serial port; ")
        );
        assert!(
            check_port(&file.path().with_extension("x"), None)
                .explanation
                .to_string()
                .contains("missing; ")
        );
    }
}
