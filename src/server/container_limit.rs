//! The memory that the container may use, by Linux's control groups.

use std::path::Path;

use super::memory_estimate::MemoryEstimate;
use crate::config::Config;

pub fn warn_if_too_small_for(config: &Config) {
    let providers: Vec<_> = config.providers.iter().map(|it| &it.rules).collect();
    let needed = MemoryEstimate::of(&config.serving, &providers).total_mib();
    let limit = limit_under(Path::new("/")).map(|bytes| bytes >> 20);
    if let Some(limit) = limit.filter(|limit| *limit < needed) {
        log::warn!(
            "this config can need {needed} MiB of memory, and the container has {limit} MiB; give it \
             more, or lower the settings that `userinfo-proxy check` lists"
        );
    }
}

/// The lowest limit of the process's group and of those above it, in either version of cgroups.
/// A container often sees its own group as the top one.
fn limit_under(root: &Path) -> Option<u64> {
    let groups = std::fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    let limits = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => ("sys/fs/cgroup", "memory.max"),
            _ if controllers.split(',').any(|it| it == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let limit_of = |group: &Path| {
            let text = std::fs::read_to_string(root.join(mount).join(group).join(file));
            text.ok()?.trim().parse::<u64>().ok()
        };
        Path::new(group.trim_start_matches('/'))
            .ancestors()
            .filter_map(limit_of)
            .min()
    });
    limits.min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(groups: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        let files = files
            .iter()
            .map(|(name, text)| (format!("sys/fs/cgroup/{name}"), *text));
        for (name, text) in files.chain([("proc/self/cgroup".into(), groups)]) {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        limit_under(root.path())
    }

    #[test]
    fn the_lowest_limit_on_the_way_up_counts() {
        assert_eq!(
            limit("0::/\n", &[("memory.max", "201326592\n")]),
            Some(192 << 20)
        );
        assert_eq!(limit("0::/\n", &[("memory.max", "max\n")]), None);
        let nested = [
            ("pod/memory.max", "7"),
            ("pod/own/memory.max", "max"),
            ("other/memory.max", "1"),
        ];
        assert_eq!(limit("0::/pod/own\n", &nested), Some(7));
        let first_version = [("memory/memory.limit_in_bytes", "9")];
        assert_eq!(
            limit("5:cpu:/x\n4:memory:/docker/abc\n0::/\n", &first_version),
            Some(9)
        );
    }
}
