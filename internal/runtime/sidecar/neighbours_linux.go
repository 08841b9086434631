package sidecar

import (
	"fmt"
	"net"
	"net/netip"

	"github.com/mdlayher/netlink"
	"github.com/mdlayher/netlink/nlenc"
	"golang.org/x/sys/unix"
)

func interfaceOf(own netip.Addr) (net.Interface, error) {
	all, err := net.Interfaces()
	if err != nil {
		return net.Interface{}, err
	}
	for _, candidate := range all {
		addresses, _ := candidate.Addrs() // one that cannot be asked is not the node's
		for _, address := range addresses {
			if prefix, err := netip.ParsePrefix(address.String()); err == nil && prefix.Addr() == own {
				return candidate, nil
			}
		}
	}
	return net.Interface{}, fmt.Errorf("no interface has the address %s", own)
}

func (*service) Identify(own netip.Addr, self *Neighbour) error {
	link, err := interfaceOf(own)
	*self = Neighbour{own, link.HardwareAddr}
	return err
}

// Pin takes the node itself first.
func (*service) Pin(all []Neighbour, _ *bool) error {
	link, err := interfaceOf(all[0].Address)
	if err != nil {
		return err
	}
	conn, err := netlink.Dial(unix.NETLINK_ROUTE, nil)
	if err != nil {
		return err
	}
	defer conn.Close()
	header := make([]byte, unix.SizeofNdMsg)
	header[0] = unix.AF_INET
	nlenc.PutInt32(header[4:8], int32(link.Index))
	nlenc.PutUint16(header[8:10], unix.NUD_PERMANENT)
	for _, n := range all[1:] {
		attributes, err := netlink.MarshalAttributes([]netlink.Attribute{{Type: unix.NDA_DST, Data: n.Address.AsSlice()}, {Type: unix.NDA_LLADDR, Data: n.Hardware}})
		if err == nil {
			_, err = conn.Execute(netlink.Message{
				Header: netlink.Header{Type: unix.RTM_NEWNEIGH, Flags: netlink.Request | netlink.Acknowledge | netlink.Create | netlink.Replace},
				Data:   append(header[:len(header):len(header)], attributes...),
			})
		}
		if err != nil {
			return fmt.Errorf("the neighbour %s: %w", n.Address, err)
		}
	}
	return nil
}
