//! Makes a reliable connected queue pair, and takes it through its states until it can send.

use std::io;

use ibverbs_sys::{self as sys, ibv_qp_attr_mask as Mask, ibv_qp_state as State};

use super::completions::Completions;
use super::device::Device;
use super::handle::{Handle, check};
use crate::config::RdmaSettings;
use crate::replica::transport::rdma::exchange::Terms;
use crate::replica::transport::rdma::stream::BUFFERS;

/// A device does not say how much it can send inline, so each of these is tried.
const INLINE_BYTES: [u32; 4] = [512, 220, 60, 0];
/// 4.096 µs × 2¹⁴ = 67 ms for an acknowledgement, so the retries take about half a second.
const ACK_TIMEOUT: u8 = 14;
const RETRIES: u8 = 7;
/// Credits see to it that a message finds a buffer. If one did not, it would be tried this often,
/// 2.56 ms apart.
const NO_BUFFER_RETRIES: u8 = 6;
const NO_BUFFER_TIMER: u8 = 16;

/// Gives it with the most that it can send inline. It must be dropped before the arguments are.
pub fn create(
    device: &Device,
    completions: &Completions,
) -> io::Result<(Handle<sys::ibv_qp>, u32)> {
    let create = |max_inline_data| {
        let (queue, requests) = (completions.queue.pointer(), BUFFERS as u32);
        let mut attributes = sys::ibv_qp_init_attr {
            send_cq: queue,
            recv_cq: queue,
            cap: sys::ibv_qp_cap {
                max_send_wr: requests,
                max_recv_wr: requests,
                max_send_sge: 1,
                max_recv_sge: 1,
                max_inline_data,
            },
            qp_type: sys::ibv_qp_type::IBV_QPT_RC,
            ..Default::default()
        };
        // SAFETY: the domain and the queue are alive, and the caller keeps them so.
        let pair = unsafe {
            Handle::new(
                sys::ibv_create_qp(device.domain.pointer(), &mut attributes),
                sys::ibv_destroy_qp,
            )
        };
        pair.map(|pair| (pair, max_inline_data))
    };
    let [most, less @ ..] = INLINE_BYTES;
    less.into_iter().fold(create(most), |made, bytes| made.or_else(|_| create(bytes)))
}

pub fn connect(
    pair: &Handle<sys::ibv_qp>,
    device: &Device,
    settings: &RdmaSettings,
    terms: &Terms,
) -> io::Result<()> {
    let route = sys::ibv_global_route {
        dgid: sys::ibv_gid { raw: terms.peer.gid.unwrap_or_default() },
        sgid_index: device
            .gid
            .index
            .try_into()
            .map_err(|_| io::Error::other("the GID's index is past 255"))?,
        hop_limit: u8::MAX,
        traffic_class: settings.traffic_class,
        flow_label: 0,
    };
    let attributes = sys::ibv_qp_attr {
        port_num: settings.port,
        ah_attr: sys::ibv_ah_attr {
            grh: route,
            is_global: 1,
            dlid: terms.peer.lid,
            sl: settings.service_level,
            port_num: settings.port,
            ..Default::default()
        },
        path_mtu: terms.mtu,
        dest_qp_num: terms.peer.number,
        rq_psn: terms.first_received,
        sq_psn: terms.first_sent,
        min_rnr_timer: NO_BUFFER_TIMER,
        rnr_retry: NO_BUFFER_RETRIES,
        timeout: ACK_TIMEOUT,
        retry_cnt: RETRIES,
        max_rd_atomic: 1,
        max_dest_rd_atomic: 1,
        ..Default::default()
    };
    // Each state must be given exactly these attributes.
    let initial = Mask::IBV_QP_PKEY_INDEX | Mask::IBV_QP_PORT | Mask::IBV_QP_ACCESS_FLAGS;
    let receiving = Mask::IBV_QP_AV
        | Mask::IBV_QP_PATH_MTU
        | Mask::IBV_QP_DEST_QPN
        | Mask::IBV_QP_RQ_PSN
        | Mask::IBV_QP_MAX_DEST_RD_ATOMIC
        | Mask::IBV_QP_MIN_RNR_TIMER;
    let sending = Mask::IBV_QP_SQ_PSN
        | Mask::IBV_QP_TIMEOUT
        | Mask::IBV_QP_RETRY_CNT
        | Mask::IBV_QP_RNR_RETRY
        | Mask::IBV_QP_MAX_QP_RD_ATOMIC;
    let steps = [
        (State::IBV_QPS_INIT, initial),
        (State::IBV_QPS_RTR, receiving),
        (State::IBV_QPS_RTS, sending),
    ];
    steps.into_iter().try_for_each(|(qp_state, mask)| {
        let (mut attributes, mask) =
            (sys::ibv_qp_attr { qp_state, ..attributes }, mask | Mask::IBV_QP_STATE);
        // SAFETY: the queue pair is alive, and the attributes hold no pointer.
        check(unsafe { sys::ibv_modify_qp(pair.pointer(), &mut attributes, mask.0 as i32) })
    })
}
