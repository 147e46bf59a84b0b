//! Finds and opens a device, or says what there is instead.

use std::fs;
use std::net::{IpAddr, Ipv6Addr};

use anyhow::{Context, Result, ensure};
use ibverbs::{DeviceList, GidEntry};

use crate::replica::transport::rdma::gid::{self, Gid};

/// The only port that the `ibverbs` crate uses.
const PORT: u32 = 1;
/// `IBV_GID_TYPE_ROCE_V2`, which the crate does not export.
const ROCE_V2: ibverbs::ibv_gid_type = 2;

pub struct Device {
    pub context: ibverbs::Context,
    pub gid: Gid,
}

impl Device {
    pub fn open(name: &str, gid_index: Option<u32>, local: Option<IpAddr>) -> Result<Self> {
        let devices = list()?;
        let device = devices.iter().find(|device| name_of(device) == name).with_context(|| {
            format!("no RDMA device is named {name} (--rdma-device), only {}", names(&devices))
        })?;
        let open = || {
            ensure!(is_up(name), "its port is down");
            let context = device.open()?;
            let entries = context.gid_table().iter().filter(|entry| entry.port_num == PORT);
            let gid = gid::choose(&entries.map(gid_of).collect::<Vec<_>>(), gid_index, local)?;
            Ok(Self { context, gid })
        };
        open().with_context(|| format!("cannot use RDMA device {name}"))
    }
}

pub fn first_up() -> Result<String> {
    let devices = list()?;
    let first = devices.iter().map(|device| name_of(&device)).find(|name| is_up(name));
    first.with_context(|| format!("no RDMA device is up: the port is down on {}", names(&devices)))
}

fn list() -> Result<DeviceList> {
    const NONE: &str = "no RDMA device was found (check `ibv_devices`, or use --transport tcp)";
    let devices = ibverbs::devices().context(NONE)?;
    ensure!(!devices.is_empty(), NONE);
    Ok(devices)
}

/// Asked before opening, because the crate leaks the device when it finds the port down, and a
/// peer keeps dialling for as long as it is.
fn is_up(name: &str) -> bool {
    let state = fs::read_to_string(format!("/sys/class/infiniband/{name}/ports/{PORT}/state"));
    state.map_or(true, |state| state.contains("ACTIVE"))
}

fn name_of(device: &ibverbs::Device) -> String {
    device.name().unwrap_or_default().to_string_lossy().into_owned()
}

fn names(devices: &DeviceList) -> String {
    devices.iter().map(|device| name_of(&device)).collect::<Vec<_>>().join(", ")
}

fn gid_of(entry: &GidEntry) -> Gid {
    let bits = u128::from(entry.gid.subnet_prefix()) << 64 | u128::from(entry.gid.interface_id());
    Gid {
        index: entry.gid_index,
        address: Ipv6Addr::from_bits(bits),
        is_roce_v2: entry.gid_type == ROCE_V2,
    }
}
