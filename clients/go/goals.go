package deserver

import (
	"google.golang.org/protobuf/proto"

	pb "deserver/gen/deserverv1"
)

// Minimize is the objective of making the named output small.
func Minimize(name string) *pb.NamedObjective {
	return &pb.NamedObjective{Name: name}
}

// Maximize is the objective of making the named output large.
func Maximize(name string) *pb.NamedObjective {
	return &pb.NamedObjective{Name: name, Maximize: true}
}

// AtLeast limits the named output from below.
func AtLeast(name string, low float64) *pb.Limit {
	return &pb.Limit{Name: name, Min: &low}
}

// AtMost limits the named output from above.
func AtMost(name string, high float64) *pb.Limit {
	return &pb.Limit{Name: name, Max: &high}
}

// Between limits the named output on both sides.
func Between(name string, low, high float64) *pb.Limit {
	return &pb.Limit{Name: name, Min: &low, Max: &high}
}

// EqualTo holds the named output within a tolerance of a value.
func EqualTo(name string, value, tolerance float64) *pb.Limit {
	return &pb.Limit{Name: name, Equal: &value, Tolerance: &tolerance}
}

// Over is the objective, with its cases made into one number by "worst" (the default), "mean" or
// "sum".
func Over(how string, objective *pb.NamedObjective) *pb.NamedObjective {
	changed := proto.CloneOf(objective)
	changed.Over = how
	return changed
}

// OnlyIn is the objective, limit or series, for these cases alone.
func OnlyIn[Goal interface {
	*pb.NamedObjective | *pb.Limit | *pb.Series
	proto.Message
}](cases []string, goal Goal) Goal {
	changed := proto.CloneOf(goal)
	switch narrowed := any(changed).(type) {
	case *pb.NamedObjective:
		narrowed.Cases = cases
	case *pb.Limit:
		narrowed.Cases = cases
	case *pb.Series:
		narrowed.Cases = cases
	}
	return changed
}
