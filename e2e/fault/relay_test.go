package fault

import (
	"io"
	"net"
	"net/url"
	"sync"
	"testing"

	"github.com/huudis/huudis/internal/testenv"
)

// relay passes TCP on to a server. Frozen, it accepts connections and holds
// every byte back, as a hung server or a cut network does.
type relay struct {
	// url is the server's, with the relay's address.
	url     string
	flowing sync.RWMutex
}

func newRelay(t *testing.T, serverURL string) *relay {
	t.Helper()
	u, err := url.Parse(serverURL)
	testenv.Must(t, err)
	listener, err := net.Listen("tcp", testenv.Address(testenv.Port(t)))
	testenv.Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	server := u.Host
	u.Host = listener.Addr().String()
	r := &relay{url: u.String()}
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", server)
			if err != nil {
				_ = near.Close()
				continue
			}
			go r.pass(near, far)
			go r.pass(far, near)
		}
	}()
	return r
}

func (r *relay) pass(to io.WriteCloser, from io.Reader) {
	defer to.Close()
	buffer := make([]byte, 16<<10)
	for {
		n, readErr := from.Read(buffer)
		r.flowing.RLock()
		_, writeErr := to.Write(buffer[:n])
		r.flowing.RUnlock()
		if readErr != nil || writeErr != nil {
			return
		}
	}
}

func (r *relay) freeze() { r.flowing.Lock() }
func (r *relay) thaw()   { r.flowing.Unlock() }
