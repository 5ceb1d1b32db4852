package node

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/ppgnode/ppgnode/gossip"
)

// parseAddress reads HOST:PORT or a multiaddr, which may end in a peer ID.
func parseAddress(text string) (ma.Multiaddr, error) {
	written := text
	if host, port, err := net.SplitHostPort(text); err == nil && !strings.HasPrefix(text, "/") {
		family := "dns"
		if ip, err := netip.ParseAddr(host); err == nil && ip.Is6() {
			family = "ip6"
		} else if err == nil {
			family = "ip4"
		} else if host == "" {
			family, host = "ip4", "0.0.0.0"
		} else if host == "localhost" {
			family, host = "ip4", "127.0.0.1"
		}
		written = "/" + family + "/" + host + "/tcp/" + port
	}
	address, err := ma.NewMultiaddr(written)
	if err == nil {
		_, err = address.ValueForProtocol(ma.P_TCP)
	}
	if err != nil {
		return nil, fmt.Errorf("%q is not a TCP address; write HOST:PORT, or a multiaddr such as /ip4/192.0.2.1/tcp/%s", text, defaultPort)
	}
	if slices.ContainsFunc(address, func(c ma.Component) bool { return c.Code() == ma.P_WS || c.Code() == ma.P_WSS }) {
		return nil, fmt.Errorf("%q is a WebSocket address; write HOST:PORT, which also works through the proxy in HTTPS_PROXY", text)
	}
	return address, nil
}

func parseAddresses(texts []string) (addresses []ma.Multiaddr, err error) {
	for _, text := range texts {
		address, err := parseAddress(text)
		if err != nil {
			return nil, err
		}
		addresses = append(addresses, address)
	}
	return addresses, nil
}

// CheckAddresses reports the first text that is neither HOST:PORT nor a TCP multiaddr.
func CheckAddresses(texts ...string) error {
	_, err := parseAddresses(texts)
	return err
}

// hostPort writes an address as people do, if it can be.
func hostPort(address ma.Multiaddr) string {
	if isProxied(address) {
		address = address[:2]
	}
	if _, text, err := manet.DialArgs(address); err == nil && len(address) == 2 {
		return text
	}
	return address.String()
}

func allLoopback(addresses []ma.Multiaddr) bool {
	return !slices.ContainsFunc(addresses, func(a ma.Multiaddr) bool { return !manet.IsIPLoopback(a) })
}

func isRelayed(address ma.Multiaddr) bool {
	_, err := address.ValueForProtocol(ma.P_CIRCUIT)
	return err == nil
}

// isOwn reports whether the address is on this machine.
func isOwn(address ma.Multiaddr) bool {
	ip, err := manet.ToIP(address)
	if err != nil {
		return false
	}
	own, _ := net.InterfaceAddrs()
	return ip.IsLoopback() || slices.ContainsFunc(own, func(a net.Addr) bool {
		network, ok := a.(*net.IPNet)
		return ok && network.IP.Equal(ip)
	})
}

func idOf(id peer.ID) gossip.ID { return gossip.ID(xxhash.Sum64String(string(id))) }

// A contact says how to reach a peer. It travels as a [gossip.Member]'s Contact.
type contact struct {
	id        peer.ID
	relays    []peer.ID // none unless the peer cannot take calls itself
	addresses []ma.Multiaddr
}

// String gives the peer's ID, its first relay or nothing, its addresses, and its other relays.
func (c contact) String() string {
	words := []string{c.id.String(), ""}
	for _, address := range c.addresses {
		words = append(words, address.String())
	}
	for k, relay := range c.relays {
		if k == 0 {
			words[1] = relay.String()
		} else {
			words = append(words, relay.String())
		}
	}
	return strings.Join(words, " ")
}

// parseContact leaves out whatever it cannot read.
func parseContact(text string) (c contact) {
	words := strings.Split(text, " ")
	if len(words) < 2 {
		return c
	}
	c.id, _ = peer.Decode(words[0])
	for _, word := range words[1:] {
		if address, err := ma.NewMultiaddr(word); err == nil {
			c.addresses = append(c.addresses, address)
		} else if relay, err := peer.Decode(word); err == nil {
			c.relays = append(c.relays, relay)
		}
	}
	return c
}

// usable keeps the addresses worth dialling: loopback ones if either end has nothing else.
func (c contact) usable(fromLoopback bool) []ma.Multiaddr {
	if kept := slices.DeleteFunc(slices.Clone(c.addresses), func(a ma.Multiaddr) bool { return manet.IsIPLoopback(a) != fromLoopback }); len(kept) > 0 {
		return kept
	}
	return c.addresses
}
