package deserver

import (
	"context"
	"crypto/rand"
	"log/slog"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	pb "deserver/gen/deserverv1"
)

const (
	longestWait = 30 * time.Second
	// For calls whose loss a lease that runs out makes up for.
	briefTimeout = 10 * time.Second
	reminder     = 10 * time.Minute
)

// Candidate is a point to evaluate.
type Candidate struct {
	ID int32
	// X has one number a variable, in the spec's order. A choice is its index from 0, and a
	// catalogue's value is the number itself. With scatter, these are the scattered values.
	X []float64
}

// Session is one optimization on the server. Any number of goroutines may use it. Until its
// client is closed, it renews the leases of the candidates that it handed out.
type Session struct {
	client     *Client
	name, uid  string
	done       atomic.Bool
	leases     leases
	latest     atomic.Pointer[problem]
	known      atomic.Pointer[problem] // the one that the program joined or made
	quietUntil atomic.Int64            // in Unix seconds
}

func newSession(client *Client, session *pb.Session) *Session {
	s := &Session{client: client, name: session.Name, uid: session.Uid}
	s.latest.Store(newProblem(session.ProblemNumber, session.Spec))
	s.known.Store(s.latest.Load())
	s.leases = leases{renew: s.renew, held: map[int32]held{}}
	s.note(session.State)
	return s
}

// Ask returns up to count candidates: none if the session has finished, or if none became ready
// within wait (30 seconds at most). If the server has set this worker aside, slog says why.
func (s *Session) Ask(ctx context.Context, count int32, wait time.Duration) ([]Candidate, error) {
	reply, err := s.client.Service.Ask(ctx, &pb.AskRequest{
		Session:       s.name,
		SessionUid:    s.uid,
		Count:         &count,
		Worker:        s.client.worker,
		RequestId:     rand.Text(),
		WaitSeconds:   min(wait, longestWait).Seconds(),
		ProblemNumber: s.latest.Load().number,
	})
	if err != nil {
		return nil, err
	}
	s.note(reply.State)
	s.report(reply.SetAside)
	candidates := make([]Candidate, 0, len(reply.Candidates))
	run := held{lease: reply.Lease, known: s.known.Load()}
	if len(reply.Candidates) > 0 {
		if run.problem, err = s.follow(ctx, reply.ProblemNumber); err != nil {
			return nil, err
		}
	}
	for _, each := range reply.Candidates {
		run.x, run.label = each.X, each.Label
		if s.leases.hold(each.Id, run, reply.LeaseSeconds) {
			x, _ := run.scatteredX()
			candidates = append(candidates, Candidate{ID: each.Id, X: x})
		}
	}
	return candidates, nil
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
	session, err := s.get(ctx, &pb.GetSessionRequest{Session: s.name})
	if err == nil {
		// The caller may edit the spec that it gets, to revise the problem.
		s.latest.Store(newProblem(session.ProblemNumber, proto.CloneOf(session.Spec)))
	}
	return session, err
}

// Progress returns the state, counts and budget alone, which are cheap to poll.
func (s *Session) Progress(ctx context.Context) (*pb.Session, error) {
	return s.get(ctx, &pb.GetSessionRequest{Session: s.name, OmitSpec: true, OmitBest: true})
}

func (s *Session) get(ctx context.Context, request *pb.GetSessionRequest) (*pb.Session, error) {
	reply, err := s.client.Service.GetSession(ctx, request)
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

// report says why this worker gets nothing, when that begins and then now and then.
func (s *Session) report(setAside string) {
	if now := time.Now(); setAside != "" && now.Unix() >= s.quietUntil.Load() {
		s.quietUntil.Store(now.Add(reminder).Unix())
		slog.Warn("the worker is set aside for now",
			"session", s.name, "worker", s.client.worker, "reason", setAside)
	}
}

func (s *Session) renew(leases []string) (settled []int32, open bool) {
	ctx, cancel := context.WithTimeout(context.Background(), briefTimeout)
	defer cancel()
	// The next renewal makes up for one that fails.
	reply, _ := s.client.Service.Renew(ctx, &pb.RenewRequest{Session: s.name, Leases: leases})
	return reply.GetSettled(), s.client.connection.GetState() != connectivity.Shutdown
}
