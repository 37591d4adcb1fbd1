import { darrayLayout, subarrayLayout } from "../../datatypes/array-layouts.js";
import type { Datatype } from "../../datatypes/datatype.js";
import {
  basicLayout,
  extentOf,
  joinedLayout,
  resizedLayout,
  stridedLayout,
  type Basic,
  type Layout,
} from "../../datatypes/layout.js";

/** The types that `type` was made from. */
function partsOf({ definition }: Datatype): Datatype[] {
  if (definition.combiner === "named") return [];
  return definition.combiner === "struct"
    ? definition.fields.map(({ type }) => type)
    : [definition.type];
}

/**
 * Computes the layouts of datatypes in a data representation whose elements have no padding, and
 * may have other sizes than in memory. Strides and displacements that a datatype gives in items
 * scale with the items, and those that it gives in bytes stay as they are.
 */
export class FileLayouts {
  private readonly known = new WeakMap<Datatype, Layout>();

  constructor(private readonly sizeOf: (element: Basic) => number) {}

  /** Types can be nested to any depth, so this uses an explicit stack instead of recursion. */
  of(whole: Datatype): Layout {
    const { known } = this;
    const stack = [whole];
    while (!known.has(whole)) {
      const type = stack[stack.length - 1];
      const missing = known.has(type) ? [] : partsOf(type).filter((part) => !known.has(part));
      for (const part of missing) stack.push(part);
      if (missing.length > 0) continue;
      if (!known.has(type)) known.set(type, this.rebuild(type));
      stack.pop();
    }
    return known.get(whole)!;
  }

  /** Builds the layout of a type whose parts' layouts are known. */
  private rebuild(type: Datatype): Layout {
    const contents = type.definition;
    if (contents.combiner === "named") return this.predefined(type.layout);
    if (contents.combiner === "struct") {
      return joinedLayout(
        contents.fields.map((field) => ({ ...field, layout: this.of(field.type) })),
      );
    }
    const layout = this.of(contents.type);
    const unit = contents.combiner.startsWith("h") ? 1 : extentOf(layout);
    switch (contents.combiner) {
      case "dup":
        return layout;
      case "contiguous":
        return joinedLayout([{ layout, count: contents.count, offset: 0 }]);
      case "vector":
      case "hvector":
        return stridedLayout(layout, contents.count, contents.blockLength, contents.stride * unit);
      case "resized":
        return resizedLayout(layout, contents.lowerBound, contents.extent);
      case "subarray":
        return subarrayLayout(layout, contents);
      case "darray":
        return darrayLayout(layout, contents);
      default:
        return joinedLayout(
          contents.displacements.map((place, block) => ({
            layout,
            count: "blockLength" in contents ? contents.blockLength : contents.blockLengths[block],
            offset: place * unit,
          })),
        );
    }
  }

  private predefined({ basic, parts }: Layout): Layout {
    if (parts.length === 0) {
      return { ...basicLayout({ ...basic!, size: this.sizeOf(basic!) }), alignment: 1 };
    }
    let end = 0;
    return joinedLayout(
      parts.map((part) => {
        const block = { layout: this.predefined(part.layout), count: part.count, offset: end };
        end += block.count * block.layout.size;
        return block;
      }),
    );
  }
}
