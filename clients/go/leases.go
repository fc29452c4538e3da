package deserver

import (
	"maps"
	"slices"
	"sync"
	"time"
)

// leases holds the leases of the candidates in hand. A timer renews them for as long as there
// are any, so an idle session needs no closing.
type leases struct {
	// renew returns the ids that need no result any more, and false once the client is closed.
	renew func(leases []string) (settled []int32, open bool)

	mutex sync.Mutex
	held  map[int32]string
	timer *time.Timer // nil while nothing is being renewed
}

func (l *leases) hold(id int32, lease string, seconds float64) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.held[id] = lease
	if seconds > 0 && l.timer == nil {
		// A lease outlives a renewal that is lost.
		l.renewAfter(time.Duration(min(max(seconds/3, 0.05), 60) * float64(time.Second)))
	}
}

// drop stops renewing for this id, and returns its lease or "".
func (l *leases) drop(id int32) string {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	lease := l.held[id]
	delete(l.held, id)
	return lease
}

// renewAfter needs the mutex held.
func (l *leases) renewAfter(period time.Duration) {
	l.timer = time.AfterFunc(period, func() {
		open := l.renewAll()
		l.mutex.Lock()
		defer l.mutex.Unlock()
		l.timer = nil
		if open && len(l.held) > 0 {
			l.renewAfter(period)
		}
	})
}

func (l *leases) renewAll() (open bool) {
	l.mutex.Lock()
	names := slices.Compact(slices.Sorted(maps.Values(l.held)))
	l.mutex.Unlock()
	if len(names) == 0 {
		return true
	}
	settled, open := l.renew(names)
	for _, id := range settled {
		l.drop(id)
	}
	return open
}
