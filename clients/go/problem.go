package deserver

import (
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "deserver/gen/deserverv1"
)

// Params is all that goes into a candidate's run, by name: the variables, the values of its case,
// and any scattered values. A choice is a text, and also a number if its label stands for one.
type Params struct {
	// Case is empty if the problem has no cases.
	Case    string
	Numbers map[string]float64
	Texts   map[string]string
}

// Number panics for a name that is not there, which the map would read as 0.
func (p Params) Number(name string) float64 { return named(p.Numbers, name, "number") }

// Text panics for a name that is not there.
func (p Params) Text(name string) string { return named(p.Texts, name, "text") }

func named[T any](values map[string]T, name, kind string) T {
	value, found := values[name]
	if !found {
		panic(fmt.Errorf("the params have no %s '%s'. They have: %v", kind, name, values))
	}
	return value
}

// Params returns the inputs of a candidate in hand. Unlike X, they follow revisions and hold its
// case.
func (s *Session) Params(candidate Candidate) (Params, error) {
	run, found := s.leases.noteRead(candidate.ID)
	if !found {
		return Params{}, status.Errorf(codes.InvalidArgument, "candidate %d is not in hand", candidate.ID)
	}
	params := Params{run.label.GetCaseName(), map[string]float64{}, map[string]string{}}
	for at, variable := range run.problem.spec.Variables {
		if choice := variable.GetChoice(); choice != nil {
			params.addChoice(variable.Name, choice, int(run.x[at]))
		} else {
			params.Numbers[variable.Name] = run.x[at]
		}
	}
	for _, each := range run.problem.spec.Cases {
		if each.Name == params.Case {
			maps.Copy(params.Numbers, each.Numbers)
			maps.Copy(params.Texts, each.Texts)
		}
	}
	maps.Copy(params.Numbers, run.label.GetScattered())
	return params, nil
}

func (p Params) addChoice(name string, choice *pb.Choice, index int) {
	label := choice.Labels[index]
	p.Texts[name] = label
	if len(choice.Types) == 0 || choice.Types[index] == pb.LabelType_LABEL_TYPE_UNSPECIFIED {
		return
	}
	if number, err := strconv.ParseFloat(label, 64); err == nil {
		p.Numbers[name] = number
	} else if number, found := map[string]float64{"False": 0, "True": 1}[label]; found {
		p.Numbers[name] = number
	}
}

// Revise replaces the problem with this whole spec, and keeps the runs. was has, as text, the value
// that each new variable had in them.
func (s *Session) Revise(ctx context.Context, spec *pb.Spec, was map[string]string) (*pb.ReviseResponse, error) {
	if err := s.client.require(ctx, "revise", 2); err != nil {
		return nil, err
	}
	reply, err := s.client.Service.Revise(ctx, &pb.ReviseRequest{
		Session: s.name, SessionUid: s.uid, RequestId: rand.Text(),
		Spec: spec, Was: was, ProblemNumber: s.latest.Load().number,
	})
	if err != nil {
		return nil, err
	}
	made, err := s.follow(ctx, reply.ProblemNumber)
	if err != nil {
		return nil, err
	}
	s.known.Store(made)
	return reply, nil
}

// problem is one numbered version of a session's problem.
type problem struct {
	number int32
	spec   *pb.Spec
	// What the numbers that go by position stand for. Equal texts mean the same.
	x, value, constraints, predictions string
}

func newProblem(number int32, spec *pb.Spec) *problem {
	p := &problem{number: number, spec: spec}
	for _, each := range spec.Variables {
		p.x += fmt.Sprintf("%q %q", each.Name, each.GetChoice().GetLabels())
	}
	if len(spec.Objectives) > 0 {
		p.value = spec.Objectives[0].Name
	}
	p.constraints = fmt.Sprintf("%q %s", spec.Constraints, spec.Metadata["deserver.limits"])
	for _, each := range spec.Observations {
		p.predictions += fmt.Sprintf("%q %v", each.Name, each.At)
	}
	return p
}

// needsValue reports whether the problem has an objective without a name.
func (p *problem) needsValue() bool {
	return len(p.spec.Objectives)+len(p.spec.Observations) == 0 && !p.spec.NoGoal
}

// follow returns the problem of that number, which it reads from the server if it is not the latest.
func (s *Session) follow(ctx context.Context, number int32) (*problem, error) {
	if latest := s.latest.Load(); latest.number == number {
		return latest, nil
	}
	session, err := s.get(ctx, &pb.GetSessionRequest{Session: s.name, OmitBest: true, ProblemNumber: number})
	if err != nil {
		return nil, err
	}
	read := newProblem(number, session.Spec)
	s.latest.Store(read)
	return read, nil
}

// scatteredX returns the point with the scattered values of its variables put in, and whether that
// is all that goes into the run.
func (h held) scatteredX() (x []float64, isWhole bool) {
	x, left := slices.Clone(h.x), len(h.label.GetScattered())
	for at, variable := range h.problem.spec.Variables {
		if number, found := h.label.GetScattered()[variable.Name]; found {
			x[at], left = number, left-1
		}
	}
	return x, left == 0 && h.label.GetCaseName() == ""
}

// check refuses a result that may be of another run than was wanted, or would be misread.
func (h held) check(result *pb.Result) error {
	const revised = " revised since this program joined. "
	const byName = "Tell outputs by name, or join again once the program suits that"
	_, isFailure := result.Outcome.(*pb.Result_Failure)
	_, isInX := h.scatteredX()
	var why string
	switch {
	case isFailure:
		return nil
	case !h.paramsRead && !isInX:
		why = "it has a case or scattered inputs, which X lacks. Read session.Params(candidate)"
	case !h.paramsRead && h.problem.x != h.known.x:
		why = "the variables were" + revised + "Read session.Params(candidate), not X"
	case result.Outcome != nil && h.problem.value != h.known.value:
		why = "the objective was" + revised + byName
	case len(result.Constraints) > 0 && h.problem.constraints != h.known.constraints:
		why = "the limits were" + revised + byName
	case len(result.Predictions) > 0 && h.problem.predictions != h.known.predictions:
		why = "the observations were" + revised + "Join again once the program suits that"
	default:
		return nil
	}
	return status.Errorf(codes.FailedPrecondition, "the result of candidate %d is not told: %s", result.Id, why)
}
