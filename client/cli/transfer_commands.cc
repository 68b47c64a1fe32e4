#include <unistd.h>

#include <iostream>

#include "absl/strings/str_cat.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/stream_names.h"
#include "client/cli/whole_file.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"

namespace sketchd::cli {
namespace {

bool IsFileInstead(const Client& client, const std::string& stream) {
  if (access(stream.c_str(), F_OK) != 0) return false;
  const absl::Status found = client.GetStream(stream).status();
  return absl::IsNotFound(found) || absl::IsInvalidArgument(found);
}

// Merges every source into the stream `target`, and returns what that becomes.
absl::StatusOr<v1::Stream> MergeAll(const Client& client,
                                    const Arguments& arguments,
                                    const std::string& target) {
  const Client other =
      arguments.source_server
          ? Client(*arguments.source_server, arguments.connection)
          : client;
  const auto refusal = [&](const std::string& source,
                           const absl::Status& status) {
    return absl::Status(
        status.code(),
        absl::StrCat("cannot merge ", Quoted(source), ": ", CauseOf(status)));
  };
  absl::StatusOr<v1::Stream> merged;
  for (const std::string& source : arguments.sources) {
    merged = client.Merge(target, other, source);
    if (!merged.ok() && IsFileInstead(other, source)) {
      return refusal(
          source, {merged.status().code(),
                   "it is a file, not a stream; give an export with --file"});
    }
    if (!merged.ok()) return refusal(source, merged.status());
  }
  for (const std::string& path : arguments.source_files) {
    const auto in = OpenToRead(path);
    merged = in.ok() ? client.Merge(target, **in) : in.status();
    if (!merged.ok()) return refusal(path, merged.status());
  }
  return merged;
}

// Several sources are first merged with one another, so that a refusal of any
// leaves the stream as it was.
absl::StatusOr<v1::Stream> MergeIntoExisting(const Client& client,
                                             const Arguments& arguments) {
  if (arguments.sources.size() + arguments.source_files.size() == 1)
    return MergeAll(client, arguments, arguments.name);
  const std::string scratch = ScratchName(arguments.name, "-merge");
  RETURN_IF_ERROR(
      client.CreateStream(scratch, {}, Lifetime::kEphemeral).status());
  absl::StatusOr<v1::Stream> merged = MergeAll(client, arguments, scratch);
  if (merged.ok()) merged = client.Merge(arguments.name, client, scratch);
  client.DeleteStream(scratch).IgnoreError();
  return merged;
}

}  // namespace

absl::Status Export(const Client& client, const Arguments& arguments) {
  if (arguments.file == "-") {
    if (isatty(STDOUT_FILENO) != 0)
      return absl::InvalidArgumentError(
          "an export is binary; name a file, or redirect it");
    return client.Export(arguments.name, std::cout);
  }
  RETURN_IF_ERROR(WriteWholeFile(arguments.file, [&](std::ostream& out) {
    return client.Export(arguments.name, out);
  }));
  Say(absl::StrCat("exported ", arguments.name, " to ", arguments.file));
  return absl::OkStatus();
}

absl::Status Import(const Client& client, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const auto in, OpenToRead(arguments.file));
  ASSIGN_OR_RETURN(const v1::Stream stream, client.Import(arguments.name, *in));
  Say(absl::StrCat("imported ", stream.name(), ": ",
                   Counted(stream.rows(), "row"), ", ",
                   Counted(stream.model_versions_size(), "frozen model")));
  return absl::OkStatus();
}

absl::Status Merge(const Client& client, const Arguments& arguments) {
  const absl::Status created = client.CreateStream(arguments.name).status();
  if (!absl::IsAlreadyExists(created)) RETURN_IF_ERROR(created);
  const absl::StatusOr<v1::Stream> merged =
      created.ok() ? MergeAll(client, arguments, arguments.name)
                   : MergeIntoExisting(client, arguments);
  if (!merged.ok() && created.ok())
    client.DeleteStream(arguments.name).IgnoreError();
  RETURN_IF_ERROR(merged.status());
  Say(absl::StrCat("merged into ", merged->name(), ", which now has ",
                   Counted(merged->rows(), "row")));
  return absl::OkStatus();
}

}  // namespace sketchd::cli
