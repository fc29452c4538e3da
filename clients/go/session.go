package deserver

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/status"

	pb "deserver/gen/deserverv1"
)

const (
	longestWait = 30 * time.Second
	// For calls whose loss a lease that runs out makes up for.
	briefTimeout = 10 * time.Second
)

// Candidate is a point to evaluate.
type Candidate struct {
	ID int32
	// X has one number a variable, in the spec's order. A choice is its index from 0.
	X []float64
}

// Session is one optimization on the server. Any number of goroutines may use it. Until its
// client is closed, it renews the leases of the candidates that it handed out.
type Session struct {
	client    *Client
	name, uid string
	done      atomic.Bool
	leases    leases
}

func newSession(client *Client, session *pb.Session) *Session {
	s := &Session{client: client, name: session.Name, uid: session.Uid}
	s.leases = leases{renew: s.renew, held: map[int32]string{}}
	s.note(session.State)
	return s
}

// Ask returns up to count candidates: none if the session has finished, or if none became ready
// within wait (30 seconds at most).
func (s *Session) Ask(ctx context.Context, count int32, wait time.Duration) ([]Candidate, error) {
	reply, err := s.client.Service.Ask(ctx, &pb.AskRequest{
		Session:     s.name,
		SessionUid:  s.uid,
		Count:       &count,
		Worker:      s.client.worker,
		RequestId:   rand.Text(),
		WaitSeconds: min(wait, longestWait).Seconds(),
	})
	if err != nil {
		return nil, err
	}
	s.note(reply.State)
	candidates := make([]Candidate, len(reply.Candidates))
	for i, each := range reply.Candidates {
		s.leases.hold(each.Id, reply.Lease, reply.LeaseSeconds)
		candidates[i] = Candidate{ID: each.Id, X: each.X}
	}
	return candidates, nil
}

// Tell records a result, which is on the server's disk when it returns.
func (s *Session) Tell(ctx context.Context, id int32, outcome Outcome) error {
	return s.TellAll(ctx, map[int32]Outcome{id: outcome})
}

// TellAll records several results, by id, in one call.
func (s *Session) TellAll(ctx context.Context, outcomes map[int32]Outcome) error {
	request := &pb.TellRequest{Session: s.name, SessionUid: s.uid}
	ids := slices.Sorted(maps.Keys(outcomes))
	for _, id := range ids {
		request.Results = append(request.Results, outcomes[id].result(id))
	}
	reply, err := s.client.Service.Tell(ctx, request)
	if err != nil {
		return err
	}
	s.note(reply.State)
	for _, id := range ids {
		s.leases.drop(id)
	}
	return nil
}

// Release gives a candidate back unevaluated.
func (s *Session) Release(ctx context.Context, id int32) error {
	_, err := s.client.Service.Release(ctx, &pb.ReleaseRequest{
		Session: s.name, SessionUid: s.uid, Ids: []int32{id}, Lease: s.leases.drop(id),
	})
	return err
}

// Done reports whether the server's last reply said that the session has finished.
func (s *Session) Done() bool {
	return s.done.Load()
}

// Status returns the session as it is now: its spec, state, counts and best result.
func (s *Session) Status(ctx context.Context) (*pb.Session, error) {
	reply, err := s.client.Service.GetSession(ctx, &pb.GetSessionRequest{Session: s.name})
	if err != nil {
		return nil, err
	}
	if reply.Session.Uid != s.uid {
		return nil, status.Errorf(codes.FailedPrecondition,
			"session '%s' was deleted, and its name is now another's", s.name)
	}
	s.note(reply.Session.State)
	return reply.Session, nil
}

func (s *Session) note(state pb.State) {
	s.done.Store(state == pb.State_STATE_FINISHED)
}

func (s *Session) renew(leases []string) (settled []int32, open bool) {
	ctx, cancel := context.WithTimeout(context.Background(), briefTimeout)
	defer cancel()
	// The next renewal makes up for one that fails.
	reply, _ := s.client.Service.Renew(ctx, &pb.RenewRequest{Session: s.name, Leases: leases})
	return reply.GetSettled(), s.client.connection.GetState() != connectivity.Shutdown
}
