"""`bikebot info`."""

from bikebot_tools.commands.bag_options import BagArgument, open_bag, print_warnings, printable
from bikebot_tools.commands.options import JsonOption, print_result


def info(path: BagArgument, as_json: JsonOption = False) -> None:
    """List a bag's topics, and the number of messages really read from each."""
    bag = open_bag(path)
    counts, types = bag.counts, bag.types
    total = sum(counts.values())
    width = max(map(len, counts), default=0)
    lines = [f"{path}: {total} messages in {bag.duration:.3f} s"]
    lines += (f"  {topic:<{width}} {count:>9}  {types[topic]}" for topic, count in counts.items())
    result = {
        "topics": counts,
        "types": types,
        "messages": total,
        "duration_s": bag.duration,
        "warnings": bag.warnings,
    }
    print_warnings(bag)
    print_result(result, "\n".join(map(printable, lines)), as_json)
