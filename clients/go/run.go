package deserver

import (
	"context"
	"fmt"
	"time"

	pb "deserver/gen/deserverv1"
)

const firstCalls = 10

// Objective evaluates one candidate. An error is told as a failure.
type Objective func(ctx context.Context, candidate Candidate) (Outcome, error)

// Run evaluates one candidate at a time until the session ends, and returns its final state.
// If the first 10 calls all return an error, the program is taken to be broken, and Run stops.
//
// When ctx ends, a finished evaluation is still told, and an interrupted one is given back.
func (s *Session) Run(ctx context.Context, objective Objective) (*pb.Session, error) {
	calls, failures := 0, 0
	var lastError error
	counted := func(ctx context.Context, candidate Candidate) (Outcome, error) {
		outcome, err := objective(ctx, candidate)
		calls++
		if err != nil {
			failures, lastError = failures+1, err
		}
		return outcome, err
	}
	// The first ask does not wait, so that a worker that is set aside hears of it at once.
	var wait time.Duration
	for {
		candidates, err := s.Ask(ctx, 1, wait)
		if err != nil {
			return nil, err
		}
		wait = longestWait
		for _, candidate := range candidates {
			wait = 0
			if err := s.evaluate(ctx, counted, candidate); err != nil {
				return nil, err
			}
		}
		if calls == firstCalls && failures == calls {
			return nil, fmt.Errorf("the first %d evaluations failed: %w", calls, lastError)
		}
		if s.Done() {
			return s.Status(ctx)
		}
	}
}

func (s *Session) evaluate(ctx context.Context, objective Objective, candidate Candidate) error {
	told := false
	defer func() { // also when the objective panics
		if !told {
			brief, cancel := context.WithTimeout(context.WithoutCancel(ctx), briefTimeout)
			defer cancel()
			_ = s.Release(brief, candidate.ID)
		}
	}()
	outcome, err := objective(ctx, candidate)
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	if err != nil {
		outcome.Failure = err
	}
	reporting, stop := outliving(ctx, briefTimeout)
	defer stop()
	err = s.Tell(reporting, candidate.ID, outcome)
	told = err == nil
	return err
}

// outliving returns a context that ends some time after its parent does.
func outliving(parent context.Context, grace time.Duration) (context.Context, func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(parent))
	detach := context.AfterFunc(parent, func() { time.AfterFunc(grace, cancel) })
	return ctx, func() {
		detach()
		cancel()
	}
}
