package deserver

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"

	pb "deserver/gen/deserverv1"
)

// Tell records a result, which is on the server's disk when it returns.
func (s *Session) Tell(ctx context.Context, id int32, outcome Outcome) error {
	return s.TellAll(ctx, map[int32]Outcome{id: outcome})
}

// TellAll records several results, by id, in one call.
func (s *Session) TellAll(ctx context.Context, outcomes map[int32]Outcome) error {
	request := &pb.TellRequest{Session: s.name, SessionUid: s.uid}
	results := map[int32]*pb.Result{}
	for _, id := range slices.Sorted(maps.Keys(outcomes)) {
		result := outcomes[id].result(id, s.namesObjectives)
		result.Lease = s.leases.find(id).lease
		if err := s.client.require(ctx, laterInResult(result)); err != nil {
			return err
		}
		request.Results, results[id] = append(request.Results, result), result
	}
	reply, err := s.client.Service.Tell(ctx, request)
	if err != nil {
		return err
	}
	s.note(reply.State)
	if len(reply.Stale) > 0 {
		// The server has forgotten these candidates, but their results are still good.
		added := &pb.AddPointsRequest{Session: s.name, SessionUid: s.uid, RequestId: rand.Text()}
		for _, id := range reply.Stale {
			added.Points = append(added.Points, asPoint(results[id], s.leases.find(id).x))
		}
		if _, err := s.client.Service.AddPoints(ctx, added); err != nil {
			return err
		}
	}
	for id := range results {
		s.leases.drop(id)
	}
	return nil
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
	if err := s.client.require(ctx, "the front"); err != nil {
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
	if err := s.client.require(ctx, "retract"); err != nil {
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
