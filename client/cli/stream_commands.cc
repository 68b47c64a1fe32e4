#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/descriptions.h"
#include "client/cli/json.h"
#include "proto/status_macros.h"

namespace sketchd::cli {

absl::Status Create(const Client& client, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const v1::Stream stream,
                   client.CreateStream(arguments.name, arguments.config));
  Say("created " + stream.name());
  return absl::OkStatus();
}

absl::Status Info(const Client& client, const Arguments& arguments) {
  ASSIGN_OR_RETURN(
      const v1::Stream stream,
      client.GetStream(arguments.name, /*with_column_names=*/arguments.json));
  if (arguments.version == 0) {
    return Print(arguments.json
                     ? absl::StrCat("{", JsonMembers(stream), "}\n")
                     : DescribeStream(stream, stream.has_latest_model()
                                                  ? &stream.latest_model()
                                                  : nullptr));
  }
  ASSIGN_OR_RETURN(const v1::ModelInfo model,
                   client.GetModelInfo(arguments.name, arguments.version));
  return Print(arguments.json
                   ? absl::StrCat("{", JsonMembers(stream), ", \"model\": {",
                                  JsonMembers(model), "}}\n")
                   : DescribeStream(stream, &model));
}

absl::Status List(const Client& client, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const std::vector<v1::Stream> streams, client.ListStreams());
  if (arguments.json) {
    const auto append = [](std::string* out, const v1::Stream& stream) {
      absl::StrAppend(out, "{", JsonMembers(stream), "}");
    };
    return Print(
        absl::StrCat("[", absl::StrJoin(streams, ",\n ", append), "]\n"));
  }
  if (!streams.empty()) return Print(DescribeStreams(streams));
  Say("no streams yet; make one with: sketchctl create NAME");
  return absl::OkStatus();
}

absl::Status Delete(const Client& client, const Arguments& arguments) {
  RETURN_IF_ERROR(client.DeleteStream(arguments.name));
  Say("deleted " + arguments.name);
  return absl::OkStatus();
}

}  // namespace sketchd::cli
