#pragma once

#include <string>

#include "deserver/v1/optimizer.pb.h"

namespace deserver::internal {

// The name of something in the message that a server of revision 0 would drop, or "".
std::string later_feature(const v1::Spec& spec);
std::string later_feature(const v1::Result& result);

// The name of a field of a spec, at any depth, that a server of revision 1 would drop, or "".
std::string field_of_revision_2(const google::protobuf::Message& message);

}  // namespace deserver::internal
