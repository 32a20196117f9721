"""The file formats. Every reader gives `RawTable`s, whose cells are not yet checked."""
