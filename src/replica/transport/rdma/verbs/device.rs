//! Finds and opens a device, or says what there is instead.

use std::ffi::CStr;
use std::io;
use std::net::{IpAddr, Ipv6Addr};

use anyhow::{Context, Result, ensure};
use ibverbs_sys as sys;

use super::handle::{Handle, check};
use crate::config::RdmaSettings;
use crate::replica::transport::rdma::gid::{self, Gid};

const NO_DEVICE: &str = "no RDMA device was found (check `ibv_devices`, or use --transport tcp)";

/// One port of a device, with a protection domain. Fields drop in order.
pub struct Device {
    pub domain: Handle<sys::ibv_pd>,
    pub context: Handle<sys::ibv_context>,
    pub port: sys::ibv_port_attr,
    pub gid: Gid,
}

struct DeviceList {
    devices: *mut *mut sys::ibv_device,
    count: usize,
}

impl Device {
    /// `local` is our end of the TCP connection to the peer.
    pub fn open(name: &str, settings: &RdmaSettings, local: Option<IpAddr>) -> Result<Self> {
        let list = DeviceList::get()?;
        let names = list.names();
        let place = names.iter().position(|it| it == name).with_context(|| {
            format!("no RDMA device is named {name} (--rdma-device), only {}", names.join(", "))
        })?;
        let open = || {
            let context = list.open(place)?;
            let port = query_port(&context, settings.port)
                .with_context(|| format!("it has no port {} (--rdma-port)", settings.port))?;
            ensure!(is_up(&port), "its port is down");
            let gid = gid::choose(&gids(&context, settings.port)?, settings.gid_index, local)?;
            // SAFETY: the context is open, and outlives the domain.
            let domain =
                unsafe { Handle::new(sys::ibv_alloc_pd(context.pointer()), sys::ibv_dealloc_pd) };
            Ok(Self {
                domain: domain.context("cannot create a protection domain")?,
                context,
                port,
                gid,
            })
        };
        open().with_context(|| format!("cannot use RDMA device {name}"))
    }
}

/// The name of the first device on which that port is up.
pub fn first_up(port: u8) -> Result<String> {
    let list = DeviceList::get()?;
    let is_usable = |&place: &usize| {
        list.open(place).is_ok_and(|context| query_port(&context, port).is_ok_and(|it| is_up(&it)))
    };
    let (names, first) = (list.names(), (0..list.count).find(is_usable));
    let first = first.map(|place| names[place].clone());
    first.with_context(|| format!("no RDMA device is up: the port is down on {}", names.join(", ")))
}

impl DeviceList {
    fn get() -> Result<Self> {
        let mut count = 0;
        // SAFETY: it writes only the count.
        let devices = unsafe { sys::ibv_get_device_list(&mut count) };
        if devices.is_null() {
            return Err(io::Error::last_os_error()).context(NO_DEVICE);
        }
        let list = Self { devices, count: count as usize };
        ensure!(list.count > 0, NO_DEVICE);
        Ok(list)
    }

    fn all(&self) -> &[*mut sys::ibv_device] {
        // SAFETY: the list has that many, until we free it.
        unsafe { std::slice::from_raw_parts(self.devices, self.count) }
    }

    fn names(&self) -> Vec<String> {
        // SAFETY: a listed device has a name that ends in a zero, and lives as long as the list.
        let name = |&device| unsafe { CStr::from_ptr(sys::ibv_get_device_name(device)) };
        self.all().iter().map(|device| name(device).to_string_lossy().into_owned()).collect()
    }

    fn open(&self, place: usize) -> Result<Handle<sys::ibv_context>> {
        let device = self.all()[place];
        // SAFETY: the device is listed.
        let transport = unsafe { (*device).transport_type };
        ensure!(transport == sys::IBV_TRANSPORT_IB, "it is neither InfiniBand nor RoCE");
        // SAFETY: the same. A context stays valid once the list is freed.
        Ok(unsafe { Handle::new(sys::ibv_open_device(device), sys::ibv_close_device) }?)
    }
}

impl Drop for DeviceList {
    fn drop(&mut self) {
        // SAFETY: the list is ours, and nothing borrows it any more.
        unsafe { sys::ibv_free_device_list(self.devices) }
    }
}

fn query_port(context: &Handle<sys::ibv_context>, number: u8) -> io::Result<sys::ibv_port_attr> {
    let mut port = sys::ibv_port_attr::default();
    // SAFETY: it fills in an older form of the attributes, with which the present one begins.
    check(unsafe { sys::ibv_query_port(context.pointer(), number, (&raw mut port).cast()) })?;
    Ok(port)
}

fn is_up(port: &sys::ibv_port_attr) -> bool {
    port.state == sys::ibv_port_state::IBV_PORT_ACTIVE
}

/// The entries of a port's table that are not empty.
fn gids(context: &Handle<sys::ibv_context>, port: u8) -> io::Result<Vec<Gid>> {
    // The query is for all the ports at once, and fails unless it has room for their entries.
    let ports = (1..=u8::MAX).map_while(|number| query_port(context, number).ok());
    let room = ports.map(|port| port.gid_tbl_len as usize).sum();
    let (mut entries, size) =
        (vec![sys::ibv_gid_entry::default(); room], size_of::<sys::ibv_gid_entry>());
    // SAFETY: there is room for that many entries of that size.
    let count = unsafe {
        sys::_ibv_query_gid_table(context.pointer(), entries.as_mut_ptr(), room, 0, size)
    };
    entries.truncate(count.try_into().map_err(|_| io::Error::from_raw_os_error(-count as i32))?);
    let gid = |entry: &sys::ibv_gid_entry| Gid {
        index: entry.gid_index,
        // SAFETY: both forms of a GID are the same sixteen bytes.
        address: Ipv6Addr::from(unsafe { entry.gid.raw }),
        is_roce_v2: entry.gid_type == sys::IBV_GID_TYPE_ROCE_V2,
    };
    Ok(entries.iter().filter(|entry| entry.port_num == u32::from(port)).map(gid).collect())
}
