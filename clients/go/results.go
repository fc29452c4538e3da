package deserver

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"

	pb "deserver/gen/deserverv1"
)

// Tell records a result, which is on the server's disk when it returns. It is refused where
// numbers that go by position have changed their meaning since this program joined.
func (s *Session) Tell(ctx context.Context, id int32, outcome Outcome) error {
	return s.TellAll(ctx, map[int32]Outcome{id: outcome})
}

// TellAll records several results, by id, in one call.
func (s *Session) TellAll(ctx context.Context, outcomes map[int32]Outcome) error {
	byProblem := map[int32][]*pb.Result{}
	for _, id := range slices.Sorted(maps.Keys(outcomes)) {
		run := s.find(id)
		// Value is a value only where both the program and the problem take it for one.
		result := outcomes[id].result(id, run.problem.needsValue() && run.known.needsValue())
		result.Lease = run.lease
		if err := run.check(result); err != nil {
			return err
		}
		if err := s.client.require(ctx, laterInResult(result), 1); err != nil {
			return err
		}
		byProblem[run.problem.number] = append(byProblem[run.problem.number], result)
	}
	for _, number := range slices.Sorted(maps.Keys(byProblem)) {
		if err := s.tell(ctx, number, byProblem[number]); err != nil {
			return err
		}
	}
	return nil
}

func (s *Session) tell(ctx context.Context, problemNumber int32, results []*pb.Result) error {
	reply, err := s.client.Service.Tell(ctx, &pb.TellRequest{
		Session: s.name, SessionUid: s.uid, ProblemNumber: problemNumber, Results: results,
	})
	if err != nil {
		return err
	}
	s.note(reply.State)
	// The server has forgotten the stale candidates, but their results are still good.
	added := &pb.AddPointsRequest{Session: s.name, SessionUid: s.uid, ProblemNumber: problemNumber}
	for _, result := range results {
		// A run with a purpose or scatter is not that of its point, so it cannot be added.
		run := s.find(result.Id)
		isPlain := run.label.GetPurpose() == "" && len(run.label.GetScattered()) == 0
		if isPlain && slices.Contains(reply.Stale, result.Id) {
			added.Points = append(added.Points, asPoint(result, run))
		}
	}
	if len(added.Points) > 0 {
		added.RequestId = rand.Text()
		if _, err := s.client.Service.AddPoints(ctx, added); err != nil {
			return err
		}
	}
	for _, result := range results {
		s.leases.drop(result.Id)
	}
	return nil
}

// find gives a candidate that is not in hand the latest problem, and no lease.
func (s *Session) find(id int32) held {
	if run, found := s.leases.find(id); found {
		return run
	}
	return held{problem: s.latest.Load(), known: s.known.Load()}
}

// Retract marks results as false, and refunds them to the budget. It returns the ids that were not
// retracted before.
func (s *Session) Retract(ctx context.Context, ids ...int32) ([]int32, error) {
	return s.retract(ctx, &pb.RetractRequest{Ids: ids})
}

// RetractWorker is as [Session.Retract], for all that a worker has told so far.
func (s *Session) RetractWorker(ctx context.Context, worker string) ([]int32, error) {
	return s.retract(ctx, &pb.RetractRequest{Worker: &worker})
}

// Front returns the feasible results that no other dominates.
func (s *Session) Front(ctx context.Context) ([]*pb.Evaluation, error) {
	if err := s.client.require(ctx, "the front", 1); err != nil {
		return nil, err
	}
	var members []*pb.Evaluation
	request := &pb.ListEvaluationsRequest{Session: s.name, FrontOnly: true}
	for more := true; more; more = request.PageToken != "" {
		page, err := s.client.Service.ListEvaluations(ctx, request)
		if err != nil {
			return nil, err
		}
		members, request.PageToken = append(members, page.Evaluations...), page.NextPageToken
	}
	// A listing names no uid, so this shows that it was of this session.
	if _, err := s.Progress(ctx); err != nil {
		return nil, err
	}
	return members, nil
}

func (s *Session) retract(ctx context.Context, request *pb.RetractRequest) ([]int32, error) {
	if err := s.client.require(ctx, "retract", 1); err != nil {
		return nil, err
	}
	request.Session, request.SessionUid, request.RequestId = s.name, s.uid, rand.Text()
	reply, err := s.client.Service.Retract(ctx, request)
	if err != nil {
		return nil, err
	}
	s.note(reply.State)
	return reply.Ids, nil
}
