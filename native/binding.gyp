{
  "variables": {
    # Whether warnings are errors.
    "werror%": 0,
    # Whether the addon must load on other machines. It then contains its own C++ library.
    "portable%": 0,
    # Whether libfabric's headers are installed. The library itself is loaded at run time.
    "fabric%": 0,
  },
  "targets": [
    {
      "target_name": "actor_mpi",
      "sources": ["<!@(node -p \"fs.readdirSync('.').filter((f) => f.endsWith('.cc')).join(' ')\")"],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS", "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"],
      "cflags!": ["-fno-exceptions"],
      "cflags_cc!": ["-fno-exceptions"],
      "cflags_cc": ["-O3", "-Wall", "-Wextra", "-fvisibility=hidden"],
      "ldflags": ["-Wl,-z,nodelete"],
      "conditions": [
        ["werror==1", { "cflags_cc": ["-Werror"] }],
        [
          "portable==1",
          { "ldflags": ["-static-libstdc++", "-static-libgcc", "-Wl,--exclude-libs,ALL,--gc-sections"] },
        ],
        ["fabric==1", { "defines": ["WITH_FABRIC"] }, { "sources/": [["exclude", "^fabric"]] }],
      ],
    }
  ]
}
