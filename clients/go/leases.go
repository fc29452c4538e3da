package deserver

import (
	"slices"
	"sync"
	"time"

	pb "deserver/gen/deserverv1"
)

// held is a candidate in hand.
type held struct {
	lease      string
	x          []float64
	label      *pb.RunLabel
	problem    *problem // under which it was handed out
	known      *problem // which the program had joined or made by then
	paramsRead bool
	settled    bool // it needs no renewing, but its result still needs the lease
}

// leases holds the leases of the candidates in hand. A timer renews them for as long as there
// are any, so an idle session needs no closing.
type leases struct {
	// renew returns the ids that need no result any more, and false once the client is closed.
	renew func(leases []string) (settled []int32, open bool)

	mutex sync.Mutex
	held  map[int32]held
	timer *time.Timer // nil while nothing is being renewed
}

// hold refuses an id that is in hand for another run, as after the server went back in time:
// their results could not be told apart.
func (l *leases) hold(id int32, candidate held, seconds float64) bool {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if earlier, found := l.held[id]; found {
		if !slices.Equal(earlier.x, candidate.x) || earlier.problem.number != candidate.problem.number ||
			earlier.label.GetCaseName() != candidate.label.GetCaseName() {
			return false
		}
		candidate.paramsRead = earlier.paramsRead
	}
	l.held[id] = candidate
	if seconds > 0 && l.timer == nil {
		// A lease outlives a renewal that is lost.
		l.renewAfter(time.Duration(min(max(seconds/3, 0.05), 60) * float64(time.Second)))
	}
	return true
}

func (l *leases) find(id int32) (candidate held, found bool) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	candidate, found = l.held[id]
	return candidate, found
}

// noteRead is find for a program that reads the candidate's params.
func (l *leases) noteRead(id int32) (candidate held, found bool) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if candidate, found = l.held[id]; found {
		candidate.paramsRead = true
		l.held[id] = candidate
	}
	return candidate, found
}

// drop stops renewing for this id, and returns its lease or "".
func (l *leases) drop(id int32) string {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	lease := l.held[id].lease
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
		if open && len(l.unsettled()) > 0 {
			l.renewAfter(period)
		}
	})
}

// unsettled returns the leases to renew. It needs the mutex held.
func (l *leases) unsettled() (names []string) {
	for _, each := range l.held {
		if !each.settled {
			names = append(names, each.lease)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (l *leases) renewAll() (open bool) {
	l.mutex.Lock()
	names := l.unsettled()
	l.mutex.Unlock()
	if len(names) == 0 {
		return true
	}
	settled, open := l.renew(names)
	l.mutex.Lock()
	defer l.mutex.Unlock()
	for _, id := range settled {
		if each, found := l.held[id]; found {
			each.settled = true
			l.held[id] = each
		}
	}
	return open
}
