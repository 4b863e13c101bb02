//! The scripts of "Look after many Pis", against a Pi in a folder.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::PathBuf;
use std::process::Command;

use nix::unistd::Gid;
use pulldown_cmark::{Event, Parser, Tag, TagEnd};
use tempfile::TempDir;

use super::page::root;
use crate::harness::{Ran, binary, run_with_input, write_program};

/// Each fails if `$FAULT` names it. As on a new image, `sudo` needs a terminal for its password.
const STAND_INS: [(&str, &str); 4] = [
    (
        "ssh",
        r#"[ "$1" != -t ] || { export HAS_TERMINAL=1; shift; }
        [ "$FAULT" != ssh ] && [ "$1" = lathe ] || exit 255
        cd "$PI/home" || exit
        case $FAULT:$2 in
        download:cat*) sh -c "$2" | head -c 50 ;;
        upload:*cat\ \>* | upload:*tar\ -x\ *) head -c 50 | sh -c "$2" ;;
        *) sh -c "$2" ;;
        esac"#,
    ),
    ("sudo", r#"[ "$HAS_TERMINAL" ] && [ "$FAULT" != sudo ] && exec "$@""#),
    (
        "apt-get",
        r#"[ "$FAULT" != apt ] && mkdir -p "$PI/etc/ps2kbd" "$PI/var/lib/ps2kbd" || exit
        [ -e "$PI/etc/ps2kbd/ps2kbd.toml" ] || echo '# sample' >"$PI/etc/ps2kbd/ps2kbd.toml""#,
    ),
    ("systemctl", r#"echo "$1" >>"$PI/systemctl""#),
];

const CONFIG: &str = "pi/etc/ps2kbd/ps2kbd.toml";
const PANEL: &str = "[matrix]\nrows = [16]\ncolumns = [20]\nkeys = [['F1']]\n";

struct Plant(TempDir);

impl Plant {
    fn new() -> Self {
        let plant = Self(TempDir::new().unwrap());
        for (name, body) in STAND_INS {
            plant.write_program(&format!("bin/{name}"), &format!("#!/bin/sh\n{body}\n"));
        }
        symlink(binary(), plant.path("bin/ps2kbd")).unwrap();
        let pi = plant.path("pi").display().to_string();
        for (name, script) in scripts() {
            let script = (script.replace("=/etc/", &format!("={pi}/etc/")))
                .replace("-C / ", &format!("-C {pi} "))
                .replace("-g ps2kbd", &format!("-g {}", Gid::effective()));
            plant.write_program(&name, &script);
        }
        // An editor may leave a file without its last line end.
        plant.write("pis/lathe.toml", "[typing]\nlayout = 'de'");
        plant.write("common.toml", "[[macro]]\nname = 'home'\nscript = 'h'\n");
        for name in ["ps2kbd_1_arm64.deb", "ca.pem", "passwords/lathe", "pi/home/.profile"] {
            plant.write(name, "first");
        }
        plant
    }

    fn deployed() -> Self {
        let plant = Self::new();
        plant.run("deploy lathe", "", "").exits(0);
        plant
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    fn write_program(&self, name: &str, text: &str) {
        write_program(&self.path(name), text.as_bytes());
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The name and the content of each file in the folder.
    fn files(&self, folder: &str) -> Vec<(PathBuf, Vec<u8>)> {
        let paths = self.path(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
        let mut files = Vec::from_iter(paths.map(|path| (path.clone(), fs::read(path).unwrap())));
        files.sort();
        files
    }

    fn mode(&self, name: &str) -> u32 {
        self.path(name).metadata().unwrap().permissions().mode() & 0o777
    }

    fn run(&self, line: &str, fault: &str, answer: &str) -> Ran {
        let mut command = Command::new("bash");
        command.args(line.split(' ')).current_dir(self.0.path()).env_clear();
        command.env("PATH", format!("{}:/usr/bin:/bin", self.path("bin").display()));
        run_with_input(command.env("PI", self.path("pi")).env("FAULT", fault), answer.as_bytes())
    }

    #[track_caller]
    fn fails(&self, line: &str, fault: &str, answer: &str) -> Ran {
        let ran = self.run(line, fault, answer);
        assert_ne!(ran.code, Some(0), "{fault}: {ran:#?}");
        ran
    }
}

/// Each block of code that has a line of usage, by the name in that line.
fn scripts() -> Vec<(String, String)> {
    let guide = fs::read_to_string(root().join("docs/guides/many-pis.md")).unwrap();
    let (mut blocks, mut block) = (Vec::new(), String::new());
    for event in Parser::new(&guide) {
        match event {
            Event::Start(Tag::CodeBlock(_)) => block.clear(),
            Event::Text(text) => block += &text,
            Event::End(TagEnd::CodeBlock) => blocks.push(block.clone()),
            _ => {}
        }
    }
    let named = |script: String| {
        let usage = script.split_once("# usage: ")?.1.trim_start_matches("./");
        Some((usage.split([' ', ',']).next()?.to_owned(), script))
    };
    blocks.into_iter().filter_map(named).collect()
}

#[test]
fn deploy_sets_up_a_new_pi_and_changes_it_without_a_question() {
    let plant = Plant::deployed();
    plant.write("common.toml", "[[macro]]\nname = 'away'\nscript = 'a'\n");
    plant.run("deploy lathe", "", "").exits(0);
    assert_eq!(
        plant.read(CONFIG),
        format!("[typing]\nlayout = 'de'\n{}", plant.read("common.toml"))
    );
    assert!(plant.read(&format!("{CONFIG}.~2~")).contains("home"));
    assert_eq!([CONFIG, "pi/etc/ps2kbd/mqtt.password"].map(|name| plant.mode(name)), [0o640; 2]);
    assert_eq!(plant.read("pi/systemctl"), "reload-or-restart\n".repeat(2));
    assert_eq!(plant.files("pi/home").len(), 1, "the copied files are gone");
}

#[test]
fn a_deploy_that_fails_changes_no_file() {
    let plant = Plant::deployed();
    let before = plant.files("pi/etc/ps2kbd");
    plant.write("passwords/lathe", "second");
    for fault in ["ssh", "upload", "sudo", "apt"] {
        plant.fails("deploy lathe", fault, "");
    }
    plant.write("common.toml", "misspelt = 1");
    plant.fails("deploy lathe", "", "").complains("misspelt");
    plant.write("common.toml", "");
    fs::remove_file(plant.path("pis/lathe.toml")).unwrap();
    plant.fails("deploy lathe", "", "").complains("pis/lathe.toml");
    assert_eq!(plant.files("pi/etc/ps2kbd"), before);
}

#[test]
fn deploy_asks_before_it_replaces_a_learnt_panel() {
    let plant = Plant::deployed();
    let learnt = plant.read(CONFIG) + PANEL;
    plant.write(CONFIG, &learnt);
    for answer in ["", "\n", "n\n"] {
        assert!(plant.fails("deploy lathe", "", answer).stdout.contains("\n-[matrix]\n"));
        assert_eq!(plant.read(CONFIG), learnt);
    }
    plant.run("deploy lathe", "", "y\n").exits(0);
    assert!(!plant.read(CONFIG).contains(PANEL));
    assert_eq!(plant.read(&format!("{CONFIG}.~2~")), learnt);
}

#[test]
fn a_backup_that_fails_keeps_the_last_one_which_restores_a_new_pi() {
    let plant = Plant::deployed();
    plant.write("pi/var/lib/ps2kbd/locked-out", "");
    let state = || ["pi/etc/ps2kbd", "pi/var/lib/ps2kbd"].map(|folder| plant.files(folder));
    let saved = state();
    plant.run("backup lathe", "", "").exits(0);
    let backups = plant.files("backups");
    let [(file, _)] = &backups[..] else { panic!("{backups:?}") };
    let file = file.to_str().unwrap();
    assert_eq!(plant.mode(file), 0o600);
    for fault in ["ssh", "sudo", "download"] {
        plant.fails("backup lathe", fault, "");
        assert_eq!(plant.files("backups"), backups);
    }

    plant.write(CONFIG, "# sample");
    plant.write("pi/systemctl", "");
    fs::remove_file(plant.path("pi/var/lib/ps2kbd/locked-out")).unwrap();
    let (new, restore) = (state(), format!("restore lathe {file}"));
    for fault in ["ssh", "upload", "sudo"] {
        plant.fails(&restore, fault, "");
        assert_eq!((state(), plant.read("pi/systemctl")), (new.clone(), String::new()));
    }
    plant.run(&restore, "", "").exits(0);
    assert_eq!((state(), plant.read("pi/systemctl")), (saved, "stop\nstart\n".to_owned()));
    assert_eq!(plant.files("pi/home").len(), 1, "the copy is gone");
}
