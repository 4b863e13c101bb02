//! Whether the service's user could open a device or a file. The doctor itself usually runs as root.

use std::ffi::CString;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::unistd::{User, getgrouplist};

use super::Finding;

const SERVICE_USER: &str = "ps2kbd";
const READ: u32 = 4;
const READ_AND_WRITE: u32 = 6;

pub struct ServiceUser {
    uid: u32,
    groups: Vec<u32>,
}

impl ServiceUser {
    /// `None` where the package is not installed.
    pub fn find() -> Option<Self> {
        let user = User::from_name(SERVICE_USER).ok()??;
        let groups = getgrouplist(&CString::new(user.name).ok()?, user.gid).ok()?;
        Some(Self { uid: user.uid.as_raw(), groups: groups.iter().map(|id| id.as_raw()).collect() })
    }

    /// Returns a fault if the user cannot open the device. `group` is the group to recommend.
    pub fn check_device(&self, device: &Path, group: &str) -> Option<Finding> {
        let file = device.metadata().ok()?;
        let cause = format!("the service's user, {SERVICE_USER}, cannot open {}", device.display());
        let advice = format!(
            "give it the group {group} and the mode 0660 with a udev rule, and check that \
             `id {SERVICE_USER}` lists that group"
        );
        let allowed = self.may_read_and_write(file.uid(), file.gid(), file.mode());
        (!allowed).then(|| Finding::fault("access", (cause, advice)))
    }

    /// Returns a fault if the user cannot read the file. The service would not start with it.
    pub fn check_file(&self, path: &Path) -> Option<Finding> {
        let file = path.metadata().ok()?;
        let cause = format!("the service's user, {SERVICE_USER}, cannot read {}", path.display());
        let advice = format!("give it the group {SERVICE_USER} and the mode 0640");
        let allowed = self.permissions(file.uid(), file.gid(), file.mode()) & READ != 0;
        (!allowed).then(|| Finding::fault("access", (cause, advice)))
    }

    fn may_read_and_write(&self, owner: u32, group: u32, mode: u32) -> bool {
        self.permissions(owner, group, mode) & READ_AND_WRITE == READ_AND_WRITE
    }

    /// The mode, shifted so that the three bits which apply to this user are the lowest.
    fn permissions(&self, owner: u32, group: u32, mode: u32) -> u32 {
        match (owner == self.uid, self.groups.contains(&group)) {
            (true, _) => mode >> 6,
            (false, true) => mode >> 3,
            (false, false) => mode,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_first_of_owner_group_and_others_that_matches_counts() {
        let user = ServiceUser { uid: 900, groups: vec![900, 997] };
        assert!(user.may_read_and_write(0, 997, 0o660));
        assert!(user.may_read_and_write(900, 0, 0o600));
        assert!(user.may_read_and_write(0, 0, 0o666));
        assert!(!user.may_read_and_write(0, 0, 0o660));
        assert!(!user.may_read_and_write(0, 997, 0o646));
    }
}
